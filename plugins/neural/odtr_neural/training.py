"""The network's loss, its gradient and their minimisation, compiled.

The parameters are one vector: for each hidden unit its input weights and then its bias; then the
output weights; then the output bias. Every inner loop runs over rows, so that it vectorises.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from odtr_core import compiled

Floats = NDArray[np.floating[Any]]

# Full BFGS keeps a parameters x parameters matrix, which beyond this costs more than the rows do.
MOST_DENSE_PARAMETERS = 200
SMALL_LOSS = 1e-4
SMALL_CHANGE = 1e-8

vectorised = compiled(fastmath=True, error_model="numpy")


class Problem(NamedTuple):
    columns: Floats  # (inputs, rows); the last input is all ones.
    y: Floats
    weights: Floats
    decay: Floats  # One per parameter.
    logistic_output: bool
    cross_entropy: bool


def train(problem: Problem, start: Floats, size: int, max_iter: int) -> Floats:
    """The parameters at the local minimum that is reached from `start`."""
    units = np.empty((size + 3, len(problem.y)))
    if len(start) <= MOST_DENSE_PARAMETERS:
        return _bfgs(problem, start, units, max_iter)
    return minimize(
        lambda at: (loss(problem, at, units), gradient(problem, at, units)),
        start,
        jac=True,
        method="L-BFGS-B",
        options={"maxiter": max_iter, "ftol": SMALL_CHANGE},
    ).x


@vectorised
def _squash(values: Floats) -> None:
    """The logistic function in place, to 1e-12. A call to `exp` would not vectorise."""
    for row in range(len(values)):
        x = min(max(-values[row], -30.0), 30.0) / 64
        square = x * x
        power = (1 + x) + square * (
            (1 / 2 + x / 6)
            + square * ((1 / 24 + x / 120) + square * (1 / 720 + x / 5040 + square / 40320))
        )
        for _ in range(6):
            power *= power
        values[row] = 1 / (1 + power)


@vectorised
def _combine(vectors: Floats, coefficients: Floats, bias: float, out: Floats) -> None:
    out[:] = bias
    for index in range(len(coefficients)):
        coefficient = coefficients[index]
        for row in range(len(out)):
            out[row] += coefficient * vectors[index, row]


@vectorised
def _project(vectors: Floats, onto: Floats, out: Floats) -> None:
    for index in range(len(out)):
        total = 0.0
        for row in range(len(onto)):
            total += vectors[index, row] * onto[row]
        out[index] += total


@vectorised
def loss(problem: Problem, parameters: Floats, units: Floats) -> float:
    """The penalised loss. `units` (size + 3, rows) receives the hidden values, then the output."""
    columns, y, weights, decay, logistic_output, cross_entropy = problem
    size, inputs = len(units) - 3, len(columns)
    for unit in range(size):
        bias = (unit + 1) * inputs - 1
        _combine(columns, parameters[unit * inputs : bias], parameters[bias], units[unit])
        _squash(units[unit])
    output = units[size]
    _combine(units, parameters[size * inputs : -1], parameters[-1], output)
    if logistic_output:
        _squash(output)

    total = 0.0
    if cross_entropy:
        for row in range(len(y)):
            total -= 2 * weights[row] * np.log(abs(1 - y[row] - output[row]))
    else:
        for row in range(len(y)):
            total += weights[row] * (output[row] - y[row]) ** 2
    for index in range(len(parameters)):
        total += decay[index] * parameters[index] ** 2
    return total


@vectorised
def gradient(problem: Problem, parameters: Floats, units: Floats) -> Floats:
    """The gradient at the parameters that `loss` last filled `units` for."""
    columns, y, weights, decay, logistic_output, cross_entropy = problem
    size, inputs = len(units) - 3, len(columns)
    output, error, unit_error = units[size], units[size + 1], units[size + 2]
    slopes = 2 * decay * parameters

    total = 0.0
    for row in range(len(y)):
        link = output[row] * (1 - output[row]) if logistic_output and not cross_entropy else 1.0
        error[row] = 2 * weights[row] * (output[row] - y[row]) * link
        total += error[row]
    slopes[-1] += total
    _project(units, error, slopes[size * inputs : -1])
    for unit in range(size):
        hidden, outgoing = units[unit], parameters[size * inputs + unit]
        for row in range(len(y)):
            unit_error[row] = error[row] * outgoing * hidden[row] * (1 - hidden[row])
        _project(columns, unit_error, slopes[unit * inputs : (unit + 1) * inputs])
    return slopes


@vectorised
def _bfgs(problem: Problem, start: Floats, units: Floats, max_iter: int) -> Floats:
    """BFGS with backtracking. It stops when a step straight downhill gains next to nothing."""
    count = len(start)
    at, value = start, loss(problem, start, units)
    slopes = gradient(problem, at, units)
    inverse_hessian, direction = np.empty((count, count)), np.empty(count)
    restart = True
    for _ in range(max_iter):
        if restart:
            inverse_hessian[:] = 0.0
            for index in range(count):
                inverse_hessian[index, index] = 1.0
        _combine(inverse_hessian, slopes, 0.0, direction)
        promised = _dot(direction, slopes)

        step, trial, trial_value = 1.0, at, value
        while step * promised > 1e-14 * value:
            trial = at - step * direction
            trial_value = loss(problem, trial, units)
            if trial_value <= value - 1e-4 * step * promised:
                break
            step *= 0.2

        stalled = value - trial_value <= SMALL_CHANGE * value
        if trial_value < SMALL_LOSS:
            return trial
        if stalled and restart:
            break
        restart = stalled
        if not stalled:
            trial_slopes = gradient(problem, trial, units)
            restart = not _update(inverse_hessian, trial - at, trial_slopes - slopes)
            at, value, slopes = trial, trial_value, trial_slopes
    return at


@vectorised
def _update(inverse_hessian: Floats, move: Floats, change: Floats) -> bool:
    """The BFGS update in place, unless the loss did not curve upwards along the move."""
    curvature = _dot(move, change)
    if curvature <= 0:
        return False
    image = np.empty(len(move))
    _combine(inverse_hessian, change, 0.0, image)
    stretch = 1 + _dot(image, change) / curvature
    for i in range(len(move)):
        for j in range(len(move)):
            inverse_hessian[i, j] += (
                stretch * move[i] * move[j] - image[i] * move[j] - move[i] * image[j]
            ) / curvature
    return True


@vectorised
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total
