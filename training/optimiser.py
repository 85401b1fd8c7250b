"""The optimiser and schedule that the networks share."""

import torch
from torch import Tensor, nn

_MOMENTUM = 0.95
_NARROWEST_MATRIX = 9
_WARM_UP_SHARE, _STEADY_SHARE = 0.02, 0.25
# Of the quintic that pushes every singular value towards one.
_NEWTON_SCHULZ = 3.4445, -4.775, 2.0315


class Descent:
    """Muon (Jordan et al., 2024) for the weight matrices, and Adam for the rest.

    Muon needs far fewer steps than Adam would. Its step is scaled to the size of Adam's (Liu et
    al., 2025). It departs from both, and from PyTorch's, in working in float32: bfloat16 is many
    times slower on a processor that lacks it.
    """

    def __init__(self, network: nn.Module, learning_rate: float, weight_decay: float) -> None:
        self._parameters = list(network.parameters())
        self._momenta = {
            each: torch.zeros_like(each) for each in self._parameters if _is_wide(each)
        }
        rest = [each for each in self._parameters if not _is_wide(each)]
        self._adam = torch.optim.Adam(rest, fused=True)
        self._learning_rate, self._weight_decay = learning_rate, weight_decay

    def step(self, loss: Tensor, done: float, longest_gradient: float = 1.0) -> None:
        """One step down the loss. `done` is the share of the training that is over."""
        rate = self._learning_rate * min(done / _WARM_UP_SHARE, 1, (1 - done) / (1 - _STEADY_SHARE))
        for parameter in self._parameters:
            parameter.grad = None
        loss.backward()
        nn.utils.clip_grad_norm_(self._parameters, longest_gradient)
        self._adam.param_groups[0]["lr"] = rate
        self._adam.step()
        with torch.no_grad():
            for matrix, momentum in self._momenta.items():
                if matrix.grad is not None:
                    momentum.lerp_(matrix.grad, 1 - _MOMENTUM)
                    direction = _orthogonalised(matrix.grad.lerp(momentum, _MOMENTUM))
                    matrix.mul_(1 - rate * self._weight_decay)
                    matrix.sub_(direction, alpha=rate * 0.2 * max(matrix.shape) ** 0.5)


def _is_wide(parameter: Tensor) -> bool:
    return parameter.ndim == 2 and min(parameter.shape) >= _NARROWEST_MATRIX


def _orthogonalised(matrix: Tensor) -> Tensor:
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    first, third, fifth = _NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-7)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = matrix.addmm(gram.addmm(gram, gram, beta=third, alpha=fifth), matrix, beta=first)
    return matrix
