"""``solve_batch``: arrays in, arrays out."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Complexes, Reals
from ..beamforming.gradient import Sensitivity, sensitivity, stacked_sensitivity
from ..beamforming.lift_and_round import LiftAndRound
from ..beamforming.network import Network, model_of
from ..beamforming.solution import Solution, candidate_of
from ..checks import NotApplicableError, check_switches
from ..methods import AnyMethod
from ..objectives.sum_rate import checked_weights
from ..objectives.table import objective_named
from ..optimizers.results import Status
from ..solving import Bound, Request, first_stage, second_stage
from ..tensors.libraries import is_tensor, like
from ..units import decibels
from .draws import split_by_draw, starts_by_draw
from .networks import DRAW_ERRORS
from .threads import chunks, in_threads, thread_count

_BLANKS = {"c": complex(np.nan, np.nan), "f": np.nan, "b": False, "i": -1}


@dataclass(eq=False, repr=False)
class Batch:
    """The answers of ``solve_batch``, each with a first axis of draws.

    Another objective's own figures, such as ``total_power`` or ``sum_rate``, are attributes too.

    Attributes:
        beamformers: (draws, links, antennas), and then 2 with ``rank=2``.
        sinr: (draws, users), linear and not divided by the targets.
        min_sinr_db: The least SINR over its target; −∞ where the answer is not ``feasible``.
        upper_bound_db: Its proven bound, or None if none was asked for or is known.
        status: The name of each draw's ``Status``; or ``bad-channels`` or ``failed`` for one that
            was not solved, whose figures are all NaN.
        feasible: As for a solution.
        phases: (draws, elements) with a surface, and otherwise None; likewise ``combiners``,
            ``analog`` and ``digital``.
        duals: (draws, users) each user's share in limiting the optimum, if ``duals`` were asked
            for. They sum to 1, or are all 0 where the least SINR is.
        gradient: Then also that of the optimum, linear, in the channels, as for a solution; and
            likewise ``power_gradient``, in the full shape of ``power``.
        messages: What was wrong with each draw that was not solved, or has no duals, by its index.
    """

    beamformers: Complexes
    sinr: Reals
    min_sinr_db: Reals
    upper_bound_db: Reals | None
    status: np.ndarray
    feasible: np.ndarray
    messages: dict[int, str]
    phases: Complexes | None = None
    combiners: Complexes | None = None
    analog: Complexes | None = None
    digital: Complexes | None = None
    duals: Reals | None = None
    gradient: Complexes | None = None
    power_gradient: Reals | None = None

    def __len__(self) -> int:
        return len(self.status)

    def __repr__(self) -> str:
        counts = Counter(self.status.tolist()).most_common()
        return f"<Batch of {len(self)} draws: {', '.join(f'{n} {s}' for s, n in counts)}>"


def solve_batch(
    channels: ArrayLike | None,
    groups: ArrayLike,
    *,
    objective: str | Callable = "max-min",
    weights: ArrayLike | Mapping[Any, float] | None = None,
    method: AnyMethod = "auto",
    seed: int = 0,
    starts: int | None = None,
    initial: ArrayLike | tuple[ArrayLike, ArrayLike] | None = None,
    refine_only: bool = False,
    bound: Bound = False,
    duals: bool = False,
    max_time: float | None = None,
    jobs: int | None = None,
    **options: Any,
) -> Batch:
    """Solve many draws of one network. Each answer equals that of ``solve``, or of the objective.

    A draw that cannot be solved, such as one with NaN, gets a status, and the others go on. For
    channels in JAX or PyTorch, the answers are such arrays too, on their device and in their
    precision. No derivative passes through them; ``max_min_sinr`` has one.

    Args:
        channels: (draws, stations, users, antennas); with ``reception``, its axes too; or None,
            with ``covariances`` of shape (draws, stations, users, antennas, antennas).
        groups: A label for each user.
        objective: ``max-min``, ``min-power``, ``min-total-power``, ``admit``, ``sum-rate``,
            ``split-rates`` or ``assign-groups``; or a function, as for ``maximize``.
        weights: For ``sum-rate``, as for ``max_sum_rate``.
        method: As for ``solve``, and likewise ``seed``, ``starts``, ``refine_only``, ``bound`` and
            each draw's ``max_time``.
        initial: For ``max-min``, as for ``solve``, with a first axis of draws.
        duals: For ``max-min``, whether to find the duals and the gradients too.
        jobs: Threads to use; by default one per core. Only the compiled default gains from them.
        **options: ``power`` and any other arguments of ``Network``, which all draws share. A
            budget, the noise or the targets differ by draw if they have their full shape after a
            first axis of draws. So does a ``surface``, or it may be a list of one for each draw.
    """
    check_switches(refine_only=refine_only, duals=duals)
    request, threads = Request.of(method, seed, starts, bound, max_time), thread_count(jobs)
    goal, (template, drawn) = objective_named(objective), split_by_draw(channels, groups, options)
    own: dict[str, Any] = {"refine_only": True} if refine_only else {}
    if weights is not None:
        if not goal.takes_weights:
            raise ValueError(f"the objective {goal.name} takes no weights")
        own["weights"] = checked_weights(weights, template.group_labels)
    if objective != "max-min" and (initial is not None or refine_only or duals):
        raise ValueError(f"initial, refine_only and duals are for max-min; found {goal.name}")
    if refine_only and (initial is None or starts is not None):
        raise ValueError("refine_only needs initial beamformers to refine, and takes no starts")
    count = len(drawn["channels"])
    figures = (*goal.figures, "phases", "combiners", "analog", "digital")
    is_bounded = bool(request.proving(template)) and goal.metric != "power"
    batch = _blank(template, count, figures, is_bounded, duals)
    stacked = request if objective == "max-min" and len(drawn) == 1 and initial is None else None
    own.update(method=method, seed=seed, starts=starts, bound=bound, max_time=max_time)
    solve = partial(second_stage, request) if stacked else partial(goal.solve, **own)
    job = _Job(template, drawn, starts_by_draw(template, initial, count), stacked, solve, batch)
    threads = threads if type(request.method) is LiftAndRound else 1
    for solved in in_threads(job, chunks(range(count), lambda _: template), threads):
        for n, solution in solved.items():
            _enter(batch, n, solution, figures)
    if len(batch.messages) == count:  # so no solution has shown their shapes
        vars(batch).update({name: np.full(count, np.nan) for name in goal.figures})
    if is_tensor(model := options.get("covariances") if channels is None else channels):
        for name, value in vars(batch).items():
            if isinstance(value, np.ndarray) and name != "status":
                setattr(batch, name, like(model, value))
    return batch


def _blank(
    network: Network, count: int, figures: Sequence[str], is_bounded: bool, duals: bool
) -> Batch:
    def each(shape: tuple[int, ...] = (), kind: str = "f") -> np.ndarray:
        return np.full((count, *shape), _BLANKS[kind])

    batch = Batch(
        beamformers=each(model_of(network).builder.shape(network.rank), "c"),
        sinr=each(network.noise.shape),
        min_sinr_db=each(),
        upper_bound_db=each() if is_bounded else None,
        status=np.full(count, Status.FAILED, "U16"),
        feasible=each(kind="b"),
        messages={},
    )
    vars(batch).update(dict.fromkeys(figures))
    if duals:
        batch.duals, batch.power_gradient = each(network.noise.shape), each(network.power.shape)
        batch.gradient = each(network.channels.shape, "c")
    return batch


@dataclass
class _Job:
    """Solves chunks of draws, on any thread. ``stacked`` is the request of any first stage."""

    template: Network
    drawn: dict[str, np.ndarray]
    initial: Sequence | None
    stacked: Request | None
    solve: Callable[..., Solution]
    batch: Batch

    def __call__(self, chunk: list[int]) -> dict[int, Solution]:
        """Enter what the first stage settles, any duals and any errors. Return other solutions."""
        batch, solved = self.batch, {}
        for n in self._left(self.stacked, chunk) if self.stacked else chunk:
            status = Status.BAD_CHANNELS
            try:
                network = self.template.replace(**{k: x[n] for k, x in self.drawn.items()})
                model_of(network)  # which checks the units
                status = Status.FAILED
                start = {} if self.initial is None else {"initial": self.initial[n]}
                found = solved[n] = self.solve(network, **start)
                if batch.duals is not None:
                    self._enter_duals(
                        [n], sensitivity(network, candidate_of(found), found.min_sinr)
                    )
            except NotApplicableError:
                raise
            except DRAW_ERRORS as error:
                batch.status[n], batch.messages[n] = status, str(error) or repr(error)
        return solved

    def _left(self, request: Request, chunk: list[int]) -> list[int]:
        """Enter the draws that the first stage settles, as arrays, and return the others."""
        batch, template = self.batch, self.template
        with np.errstate(all="ignore"):  # the second stage explains any bad channels
            channels = np.asarray(self.drawn["channels"][chunk[0] : chunk[-1] + 1], complex)
            found = first_stage(request, template, channels)
        if found is None or not any(found.runs):
            return chunk
        settled = np.flatnonzero([run is not None for run in found.runs])
        rows, sinr, beams = chunk[0] + settled, found.sinr[settled], found.beamformers[settled]
        batch.beamformers[rows], batch.sinr[rows] = beams, sinr
        batch.min_sinr_db[rows] = decibels((sinr / template.target_of_user).min(axis=1))
        batch.status[rows], batch.feasible[rows] = [run.status for run in found.runs if run], True
        if batch.upper_bound_db is not None:
            batch.upper_bound_db[rows] = decibels([x.value for x in found.certificates.values()])
        if batch.duals is not None:
            self._enter_duals(rows, stacked_sensitivity(template, channels[settled], beams))
        return [n for n, run in zip(chunk, found.runs, strict=True) if not run]

    def _enter_duals(self, rows: ArrayLike, found: Sensitivity) -> None:
        for name, values in found._asdict().items():
            getattr(self.batch, name)[rows] = values


def _enter(batch: Batch, n: int, solution: Solution, fields: Sequence[str]) -> None:
    batch.beamformers[n], batch.sinr[n] = solution.beamformers, solution.sinr
    batch.status[n], batch.feasible[n] = solution.status.value, solution.feasible
    batch.min_sinr_db[n] = solution.min_sinr_db if batch.feasible[n] else -np.inf
    if batch.upper_bound_db is not None and solution.certificate:
        batch.upper_bound_db[n] = solution.upper_bound_db
    for name in fields:
        if (value := getattr(solution, name)) is not None:
            if getattr(batch, name) is None:
                blank = _BLANKS[np.asarray(value).dtype.kind]
                setattr(batch, name, np.full((len(batch), *np.shape(value)), blank))
            getattr(batch, name)[n] = value
