"""Trains the weights of the `refined` delineator.

    python -m training.delineation.train DATA weights.npz [--start WEIGHTS]

DATA holds the folders ludb, qtdb, mitdb, chapman and noise. See CARD.md.
"""

import argparse
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from cardiomark.algorithms.delineation import network
from cardiomark.algorithms.delineation.transform import WORKING_HZ
from training.corpus import read_record, training_records
from training.delineation import excerpts
from training.delineation.examples import make_examples
from training.simulator.marked_strips import Excerpt, altered_strip, plain_strip
from training.simulator.mixer import NoiseMixer

Weights = dict[str, torch.Tensor]
LEAD_COUNTS = (1, 2, 3, 4, 6, 12)
_SCORED_ON = ("ludb", "qtdb", "mitdb", "chapman")


@dataclass(frozen=True)
class Recipe:
    """The settings of one run."""

    steps: int
    matrix_rate: float
    seed: int = 2
    lead_shares: tuple[float, ...] = (0.08, 0.36, 0.08, 0.12, 0.16, 0.2)  # for LEAD_COUNTS
    plain_share: float = 0.25  # of the examples
    leads_in_batch: int = 24
    bias_rate: float = 0.002
    weight_decay: float = 0.03
    averaging: float = 0.997


FROM_SCRATCH, CONTINUED = Recipe(24_000, 0.01), Recipe(7000, 0.006)


@dataclass(frozen=True)
class Corpus:
    """The excerpts of each database, and the noise to mix into them."""

    ludb: list[Excerpt]
    qtdb: list[Excerpt]
    mitdb: list[Excerpt]
    chapman: list[Excerpt]
    noise: NoiseMixer


def read_corpus(data: Path) -> Corpus:
    """All that the split allows."""
    ludb, qtdb, chapman = (
        training_records(data, database, _SCORED_ON) for database in ("ludb", "qtdb", "chapman")
    )
    return Corpus(
        [excerpts.ludb_excerpt(data, record) for record in ludb],
        [excerpts.qtdb_excerpt(data, record) for record in qtdb],
        [excerpts.fibrillation_excerpt(read_record(data, "mitdb", n)) for n in ("201", "203")],
        [found for record in chapman if (found := excerpts.chapman_excerpt(data, record))],
        NoiseMixer.read(data, round(WORKING_HZ)),
    )


def draw_batch(source: Corpus, recipe: Recipe, rng: np.random.Generator) -> list[torch.Tensor]:
    """The frames and labels of some strips, all with the same number of leads."""
    leads = int(rng.choice(LEAD_COUNTS, p=recipe.lead_shares))
    groups = (source.ludb, source.qtdb, source.mitdb, source.chapman)
    shares = (0.33, 0.5, 0.06, 0.11) if leads <= 2 else (0.88, 0, 0, 0.12)
    examples = []
    for group in rng.choice(len(groups), recipe.leads_in_batch // leads, p=shares):
        excerpt = groups[group][rng.integers(len(groups[group]))]
        if rng.random() < recipe.plain_share:
            strip = plain_strip(excerpt, leads, rng)
        else:
            strip = altered_strip(excerpt, leads, source.noise, rng)
        examples.append(make_examples(strip, rng))
    return [torch.from_numpy(np.concatenate(part)) for part in zip(*examples, strict=True)]


def initial_weights() -> Weights:
    """Random, and small in the residual branches."""
    weights, inputs = {}, network.FRAME * network.CHANNELS
    for number, (operation, width, _) in enumerate(network.LAYERS):
        rows = inputs * {"conv": 3, "down": 2}.get(operation, 1)
        columns = width * (2 if operation == "up" else 1)
        gain = {"conv": 0.5, "leads": 0.3, "head": 0.3}.get(operation, 1.0)
        weights[f"weight{number}"] = torch.randn(rows, columns) * gain / rows**0.5
        weights[f"bias{number}"] = torch.zeros(columns)
        inputs = width
    return weights


def dense(x: torch.Tensor, weight: torch.Tensor, bias: torch.Tensor) -> torch.Tensor:
    """The network's dense layer on tensors."""
    return functional.linear(x, weight.T, bias)


def convolve(
    x: torch.Tensor, weight: torch.Tensor, bias: torch.Tensor, dilation: int
) -> torch.Tensor:
    """The network's convolution on tensors."""
    images = x.reshape(-1, 1, *x.shape[-2:]).permute(0, 3, 1, 2)
    kernel = weight.reshape(1, 3, -1, len(bias)).permute(3, 2, 0, 1)
    y = functional.conv2d(images, kernel, bias, padding=(0, dilation), dilation=(1, dilation))
    return y.permute(0, 2, 3, 1).reshape(x.shape)


def partial_label_loss(logits: torch.Tensor, labels: torch.Tensor) -> torch.Tensor:
    """Cross-entropy of the set of classes that each label allows."""
    scores = logits.reshape(-1, network.CLASSES).T.contiguous()
    allowed = (
        labels.reshape(1, -1) >> torch.arange(network.CLASSES, dtype=torch.uint8)[:, None]
    ) & 1
    odds = (scores - scores.detach().amax(0)).clamp(min=-30).exp()
    return (odds.sum(0) / (odds * allowed).sum(0)).log().mean()


def orthogonalised(step: torch.Tensor) -> torch.Tensor:
    """Muon's Newton-Schulz iteration. PyTorch's own uses bfloat16, which most CPUs emulate."""
    x = step / (step.norm() + 1e-12)
    for _ in range(5):
        gram = x.T @ x
        x = 3.4445 * x + x @ (2.0315 * gram @ gram - 4.775 * gram)
    return x


def train(source: Corpus, recipe: Recipe, out: Path, start: Weights | None) -> Weights:
    """Muon for the matrices and Adam for the biases; the running average is saved to `out`."""
    torch.manual_seed(recipe.seed)
    rng = np.random.default_rng(recipe.seed)
    weights = {name: w.requires_grad_() for name, w in (start or initial_weights()).items()}
    matrices = [w for w in weights.values() if w.ndim == 2]
    momenta = [torch.zeros_like(w) for w in matrices]
    biases = torch.optim.Adam([w for w in weights.values() if w.ndim == 1])
    average = {name: w.detach().clone() for name, w in weights.items()}
    losses = []
    for step in range(1, recipe.steps + 1):
        frames, labels = draw_batch(source, recipe, rng)
        shares = torch.full((len(frames), 1, frames.shape[1]), 1 / frames.shape[1])
        logits = network.forward(frames, shares, weights, torch.relu, dense, convolve)
        loss = partial_label_loss(logits, labels)
        loss.backward()
        torch.nn.utils.clip_grad_norm_(weights.values(), 1.0, error_if_nonfinite=True)
        pace = min(step / 50, 1.02 - step / recipe.steps)
        biases.param_groups[0]["lr"] = recipe.bias_rate * pace
        biases.step()
        with torch.no_grad():
            for matrix, momentum in zip(matrices, momenta, strict=True):
                assert matrix.grad is not None
                momentum.lerp_(matrix.grad, 0.05)
                change = orthogonalised(matrix.grad.lerp(momentum, 0.95))
                matrix -= recipe.matrix_rate * pace * (change + recipe.weight_decay * matrix)
            for name, w in weights.items():
                average[name].lerp_(w, max(1 - recipe.averaging, 5 / (step + 4)))
                w.grad = None
        losses.append(loss.item())
        if step % 250 == 0 or step == recipe.steps:
            print(
                f"{step} loss {np.mean(losses[-250:]):.4f} {time.process_time():.0f} s", flush=True
            )
            np.savez(out, allow_pickle=False, **{name: w.numpy() for name, w in average.items()})
    return average


def main() -> None:
    """Train from scratch, or go on from earlier weights."""
    parser = argparse.ArgumentParser(description="Train the refined delineator's weights.")
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--start", type=Path, help="weights to go on from")
    args = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    start = args.start and {name: torch.tensor(w) for name, w in np.load(args.start).items()}
    train(read_corpus(args.data), CONTINUED if start else FROM_SCRATCH, args.out, start)


if __name__ == "__main__":
    main()
