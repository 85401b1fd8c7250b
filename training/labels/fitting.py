"""The beat network in PyTorch, and how it is fitted."""

from dataclasses import dataclass

import numpy as np
import torch
from torch.nn import Linear, functional

from cardiomark.algorithms.classes.network import BEAT_SYMBOLS, FEATURE_LIMIT
from cardiomark.algorithms.weights import Weights
from training.labels.examples import RARE, SIMULATED, Example
from training.optimiser import Descent

_RHYTHMS = 3
_SCALES = ("beat_mean", "beat_scale", "lead_mean", "lead_scale")
# How often each source is drawn. The resting ECGs have few beats but most of the patients.
_SOURCE_SHARES = {
    SIMULATED: 0.3, RARE: 0.1, "svdb": 0.17, "mitdb": 0.12,
    "cinc2017": 0.12, "cinc2015": 0.04,
    "vfdb": 0.035, "chapman": 0.03, "ptbxl": 0.025, "ludb": 0.01, "pf12red": 0.005,
    "qtdb": 0.025, "edb": 0.005, "nsrdb": 0.015,
}  # fmt: skip


@dataclass(frozen=True)
class Recipe:
    """The network's size and the settings of its training."""

    steps: int
    feature_noise: float
    width: int = 64
    depth: int = 5
    lead_width: int = 64
    heads: int = 4
    head_width: int = 12
    crop_beats: int = 64
    crops: int = 40
    learning_rate: float = 4e-3
    weight_decay: float = 0.1
    rhythm_weight: float = 0.5
    seed: int = 2005


class Network(torch.nn.Module):
    """The twin of `run_networks`."""

    def __init__(self, beat_features: int, lead_features: int, recipe: Recipe) -> None:
        super().__init__()
        width, pooled = recipe.width, recipe.heads * recipe.head_width
        self.lead = Linear(lead_features, recipe.lead_width)
        self.values = Linear(recipe.lead_width, pooled)
        self.attention = Linear(recipe.lead_width, recipe.heads)
        self.entry = Linear(beat_features, width)
        self.pooled = Linear(pooled, width, bias=False)
        self.taps = torch.nn.ModuleList(Linear(3 * width, width) for _ in range(recipe.depth))
        self.exit = Linear(width, len(BEAT_SYMBOLS) + _RHYTHMS)

    def read_leads(self, by_lead: torch.Tensor) -> torch.Tensor:
        """From (crop, beat, lead, feature) to (crop, beat, pooled value)."""
        hidden = self.lead(by_lead).relu()
        values = self.values(hidden).relu()
        if by_lead.shape[2] == 1:
            return values[:, :, 0]
        attention = self.attention(hidden).softmax(dim=2)[..., None]
        return (values.unflatten(3, (attention.shape[3], -1)) * attention).sum(dim=2).flatten(2)

    def forward(
        self, by_beat: torch.Tensor, leads: torch.Tensor, example: torch.Tensor
    ) -> torch.Tensor:
        """Logits for each beat of each crop. A beat sees only those of its own `example`."""
        hidden = (self.entry(by_beat) + self.pooled(leads)).relu()
        for depth, taps in enumerate(self.taps):
            step = 2**depth
            joined = (example[:, step:] == example[:, :-step])[:, :, None].to(hidden.dtype)
            before = functional.pad(hidden[:, :-step] * joined, (0, 0, step, 0))
            after = functional.pad(hidden[:, step:] * joined, (0, 0, 0, step))
            hidden = hidden + taps(torch.cat([before, hidden, after], dim=2)).relu()
        return self.exit(hidden)

    def export(self) -> Weights:
        """The arrays that `run_networks` reads, but for the features' means and scales."""
        weights = {_stored_name(name): value.numpy().T for name, value in self.state_dict().items()}
        depths, width = range(len(self.taps)), self.exit.in_features
        weights["taps"] = np.stack([weights.pop(f"taps.{d}").reshape(3, width, -1) for d in depths])
        weights["taps_bias"] = np.stack([weights.pop(f"taps.{d}_bias") for d in depths])
        return {name: np.ascontiguousarray(value) for name, value in weights.items()}

    def restore(self, weights: Weights) -> None:
        """The inverse of `export`."""
        arrays = dict(weights)
        for depth, (taps, bias) in enumerate(
            zip(weights["taps"], weights["taps_bias"], strict=True)
        ):
            arrays |= {f"taps.{depth}": np.concatenate(taps), f"taps.{depth}_bias": bias}
        self.load_state_dict(
            {name: torch.tensor(arrays[_stored_name(name)].T) for name in self.state_dict()}
        )


def _stored_name(parameter: str) -> str:
    return parameter.removesuffix(".weight").replace(".bias", "_bias")


class _Pool:
    """The examples that have one number of leads, standardised and laid end to end."""

    def __init__(self, examples: list[Example], scales: Weights, odds: dict[str, float]) -> None:
        sizes = [len(example.classes) for example in examples]
        self.by_beat = _standardised([each.by_beat for each in examples], scales, "beat")
        self.by_lead = _standardised([each.by_lead for each in examples], scales, "lead")
        labels = [np.column_stack([each.classes, each.rhythms]) for each in examples]
        numbers = np.repeat(np.arange(len(examples)), sizes)
        self.labels = torch.from_numpy(np.column_stack([np.concatenate(labels), numbers]))
        self.cumulative = np.cumsum(np.repeat([odds[each.source] for each in examples], sizes))

    def draw(self, rng: np.random.Generator, recipe: Recipe) -> list[torch.Tensor]:
        crops = max(round(recipe.crops * self.cumulative[-1]), 1)
        middles = np.searchsorted(self.cumulative, rng.random(crops) * self.cumulative[-1])
        rows = middles[:, None] + np.arange(recipe.crop_beats) - recipe.crop_beats // 2
        index = torch.from_numpy(rows.ravel() % len(self.cumulative))
        by_beat, by_lead, labels = (
            table.index_select(0, index).unflatten(0, rows.shape)
            for table in (self.by_beat, self.by_lead, self.labels)
        )
        # One offset for a whole crop stands for a patient unlike those in the corpus.
        shifted = [
            recipe.feature_noise * torch.randn(crops, 1, *table.shape[2:]) + table.float()
            for table in (by_beat, by_lead)
        ]
        return [*shifted, labels]


def _standardised(tables: list[np.ndarray], scales: Weights, name: str) -> torch.Tensor:
    mean, scale = (torch.from_numpy(scales[f"{name}_{part}"]) for part in ("mean", "scale"))
    whole = torch.empty((sum(map(len, tables)), *tables[0].shape[1:]), dtype=torch.bfloat16)
    for table, part in zip(tables, whole.split([len(table) for table in tables]), strict=True):
        part[:] = ((torch.from_numpy(table) - mean) * scale).clamp(-FEATURE_LIMIT, FEATURE_LIMIT)
    return whole


def _feature_scales(examples: list[Example]) -> Weights:
    scales = {}
    for name, rows in (
        ("beat", [each.by_beat[3::61] for each in examples]),
        ("lead", [each.by_lead[3::61, 0] for each in examples]),
    ):
        sample = np.concatenate(rows).astype(np.float32)
        # Artefacts must not set the scale.
        sample = np.clip(sample, *np.quantile(sample, [0.005, 0.995], axis=0).astype(np.float32))
        scales[f"{name}_mean"] = sample.mean(axis=0)
        scales[f"{name}_scale"] = 1 / (sample.std(axis=0) + 0.02)
    return scales


def _set_loss(logits: torch.Tensor, labels: torch.Tensor) -> torch.Tensor:
    """Minus the log of the probability given to the answers that each label allows."""
    allowed = (labels[..., None] >> torch.arange(logits.shape[-1])) & 1
    odds = (logits - logits.detach().amax(dim=-1, keepdim=True)).clamp(min=-30).exp()
    return (odds.sum(dim=-1) / (odds * allowed).sum(dim=-1)).log().mean()


def fit(examples: list[Example], recipe: Recipe, start: Weights | None = None) -> Weights:
    """Weights for `run_networks`, fitted afresh or from those of an earlier fit."""
    torch.manual_seed(recipe.seed)
    rng = np.random.default_rng(recipe.seed)
    scales = {name: start[name] for name in _SCALES} if start else _feature_scales(examples)
    odds = {
        source: share / max(sum(len(each.classes) for each in examples if each.source == source), 1)
        for source, share in _SOURCE_SHARES.items()
    }
    # Shuffled, so that a crop of short recordings holds several patients.
    examples = [examples[index] for index in rng.permutation(len(examples))]
    pools = [
        _Pool([each for each in examples if each.by_lead.shape[1] == leads], scales, odds)
        for leads in sorted({each.by_lead.shape[1] for each in examples})
    ]
    network = Network(len(scales["beat_mean"]), len(scales["lead_mean"]), recipe)
    if start:
        network.restore(start)
    descent = Descent(network, recipe.learning_rate, recipe.weight_decay)
    for step in range(recipe.steps):
        by_beat, by_lead, drawn = zip(*(pool.draw(rng, recipe) for pool in pools), strict=True)
        classes, rhythms, example = torch.cat(drawn).unbind(dim=2)
        leads = torch.cat([network.read_leads(table) for table in by_lead])
        logits = network(torch.cat(by_beat), leads, example)
        loss = _set_loss(logits[..., :-_RHYTHMS], classes)
        loss = loss + recipe.rhythm_weight * _set_loss(logits[..., -_RHYTHMS:], rhythms)
        descent.step(loss, step / recipe.steps)
    return network.export() | scales
