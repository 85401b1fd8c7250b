"""Trains the weights of the `refined` delineator.

    python -m training.delineation.train DATA weights.npz

DATA holds the folders ludb, qtdb, mitdb and noise. See CARD.md.
"""

import argparse
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from cardiomark.algorithms.delineation import network
from training.delineation import corpus
from training.delineation.augment import make_example, make_plain_example

Weights = dict[str, torch.Tensor]


@dataclass(frozen=True)
class Recipe:
    seed: int
    steps: int
    hold_out: bool  # leave every fifth record unseen
    matrix_rate: float
    lead_shares: tuple[float, ...]  # of the batches, for each of LEAD_COUNTS
    plain_share: float  # of the examples
    leads_in_batch: int = 36
    bias_rate: float = 0.003
    weight_decay: float = 0.03
    averaging: float = 0.995


LEAD_COUNTS = (1, 2, 3, 4, 6, 12)
STAGES = (
    Recipe(0, 5000, True, 0.012, (0.12, 0.38, 0.12, 0.16, 0.14, 0.08), 0.0),
    Recipe(1, 12000, False, 0.009, (0.08, 0.36, 0.08, 0.14, 0.18, 0.16), 0.2),
)


@dataclass(frozen=True)
class Corpus:
    ludb: list[corpus.Excerpt]
    qtdb: list[corpus.Excerpt]
    fibrillation: list[corpus.Excerpt]
    noise: np.ndarray


def training_names(data: Path, database: str, hold_out: bool) -> list[str]:
    """All records but the validation list and the excerpts of MIT-BIH's test patients."""
    barred = (data / database / "VALIDATION").read_text().split()
    barred += [f"sel{name}" for name in (data / "mitdb" / "DS2").read_text().split()]
    names = sorted(path.stem for path in (data / database).glob("*.hea") if path.stem not in barred)
    return [name for k, name in enumerate(names) if not (hold_out and k % 5 == 2)]


def read_corpus(data: Path, hold_out: bool) -> Corpus:
    noise = np.concatenate([corpus.read_signal(data / "noise" / name)[0] for name in ("em", "ma")])
    noise = noise[:, ::2] - noise.mean(axis=1, keepdims=True)
    return Corpus(
        [corpus.read_ludb(data / "ludb" / n) for n in training_names(data, "ludb", hold_out)],
        [corpus.read_qtdb(data / "qtdb" / n) for n in training_names(data, "qtdb", hold_out)],
        [corpus.read_fibrillation(data / "mitdb" / name) for name in ("201", "203")],
        noise / noise.std(axis=1, keepdims=True),
    )


def draw_batch(source: Corpus, recipe: Recipe, rng: np.random.Generator) -> list[torch.Tensor]:
    leads = int(rng.choice(LEAD_COUNTS, p=recipe.lead_shares))
    groups = (source.ludb, source.qtdb, source.fibrillation)
    shares = (0.42, 0.53, 0.05) if leads <= 2 else (1, 0, 0)
    examples = []
    for group in rng.choice(len(groups), recipe.leads_in_batch // leads, p=shares):
        excerpt = groups[group][rng.integers(len(groups[group]))]
        if recipe.plain_share and rng.random() < recipe.plain_share:
            examples.append(make_plain_example(excerpt, leads, rng))
        else:
            examples.append(make_example(excerpt, leads, source.noise, rng))
    return [torch.from_numpy(np.stack(part)) for part in zip(*examples, strict=True)]


def initial_weights() -> Weights:
    weights, inputs = {}, network.FRAME * network.CHANNELS
    for number, (operation, width, _) in enumerate(network.LAYERS):
        rows = inputs * {"conv": 3, "down": 2}.get(operation, 1)
        columns = width * (2 if operation == "up" else 1)
        gain = {"conv": 0.5, "leads": 0.3, "head": 0.3}.get(operation, 1.0)
        weights[f"weight{number}"] = torch.randn(rows, columns) * gain / rows**0.5
        weights[f"bias{number}"] = torch.zeros(columns)
        inputs = width
    return weights


def convolve(
    x: torch.Tensor, weight: torch.Tensor, bias: torch.Tensor, dilation: int
) -> torch.Tensor:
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
        loss = partial_label_loss(network.forward(frames, weights, torch.relu, convolve), labels)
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
    parser = argparse.ArgumentParser(description="Train the refined delineator's weights.")
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--hold-out", action="store_true", help="stop while a fifth is unseen")
    args = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    weights = None
    for recipe in STAGES[: 1 if args.hold_out else None]:
        weights = train(read_corpus(args.data, recipe.hold_out), recipe, args.out, weights)


if __name__ == "__main__":
    main()
