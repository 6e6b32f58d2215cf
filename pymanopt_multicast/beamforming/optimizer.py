"""Any method as a max-min solver, and the base of methods that work on a quadratic problem."""

import abc
import math
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from ..arrays import Complexes, Indices, Mask
from ..checks import NotApplicableError, whole_number
from ..clock import now
from ..optimizers.method import Method
from ..optimizers.results import Result, Status
from ..optimizers.stopping import Progress
from ..quadratic.approximation import approximate_successively
from ..quadratic.candidate import ROUNDING, Candidate, Scope, TimeLimit, Variables, unmet
from ..quadratic.floors import floors_alone, meet_floors
from ..quadratic.oblique import ObliqueProblem
from ..quadratic.problem import QuadraticProblem
from ..quadratic.search import run_search, usual_effort
from .compiled_search import CompiledSearch
from .general_search import GeneralSearch
from .local_search import LocalSearch
from .models.constraint import Constraint
from .network import Network, all_reachable, model_of, part_for, unreachable_at
from .objective import LEAST_RATIO, Objective
from .problem import NetworkProblem
from .sinr import SinrModel, is_wide
from .solution import Solution


@dataclass(kw_only=True, eq=False)
class NetworkMethod(Method):
    """A method for ``network.problem()`` only.

    Attributes:
        is_default: Whether local searches go on from it, where a problem is not quadratic.
    """

    solves_max_min: ClassVar[bool] = True
    takes_constraints: ClassVar[bool] = True
    is_default: ClassVar[bool] = False

    @abc.abstractmethod
    def fairest(self, network: Network, initial: Candidate | None = None) -> Candidate:
        """Its physical beamformers, given any ``initial`` ones."""

    def run(self, problem: NetworkProblem, initial_point: object = None) -> Result:
        """Solve a ``network.problem()``, and raise ``NotApplicableError`` on any other."""
        began, initial = now(), None
        if not isinstance(problem, NetworkProblem):
            raise NotApplicableError(
                f"{self} solves only a network.problem(); for other problems use optimize"
            )
        if initial_point is not None:
            initial = problem.candidate_at(problem.start(initial_point))
            initial = initial._replace(beams=problem.model.builder.to_beamformers(initial.beams))
        found = self.fairest(problem.network, initial)
        point = problem.point(
            found.beams, *(found.variables[name] for name in problem.model.variables)
        )
        result = Result(
            point=point,
            cost=-problem.ratio(point),
            iterations=found.iterations,
            stopping_criterion=found.status.message,
            time=now() - began,
            cost_evaluations=found.evaluations,
            gradient_evaluations=found.evaluations if self.is_default else 0,
            status=found.status,
            feasible=Solution(problem.network, found).feasible,
            history=tuple(found.history),
        )
        return self._reported(result)


@dataclass(kw_only=True, eq=False)
class NetworkOptimizer(NetworkMethod):
    """A method that works on the quadratic problem itself. A subclass writes ``improve``.

    Attributes:
        is_formula: Whether it is a closed form, which any approximate channels will do for.
    """

    is_formula: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number("max_iterations", self.max_iterations, least=1)

    @abc.abstractmethod
    def improve(
        self, qp: QuadraticProblem, start: Complexes | None, scope: Scope, deadline: float
    ) -> Candidate:
        """Beams, no worse than any ``start``, for one draw of a problem without floors."""

    def fairest(self, network: Network, initial: Candidate | None = None) -> Candidate:
        return Solver(self).fairest(network, initial)

    def _stops(self, progress: Progress, deadline: float) -> Status | None:
        """``reason_to_stop``, for one of several runs that share a deadline."""
        return Status.MAX_TIME if now() >= deadline else self.reason_to_stop(progress)

    def held(self, model: SinrModel) -> Variables:
        """Any of a model's variables that it fixes, and does not optimise."""
        return {}

    def local_search(
        self, model: SinrModel, objective: Objective, limit: TimeLimit, what: str
    ) -> LocalSearch:
        """Its search of a problem that is not quadratic, and that messages call ``what``."""
        if not self.is_default:
            raise NotApplicableError(
                f"{self} solves only the quadratic max-min problem, not {what}. Use the default, "
                "or an optimizer for any ratio, such as augmented-lagrangian. To score its "
                "max-min beams, pass the function lambda network: solve(network, method)."
            )
        return default_search(model, objective, self, limit)


def default_search(
    model: SinrModel, objective: Objective, settings: Method, limit: TimeLimit
) -> LocalSearch:
    """Compiled, unless a user's function is part of the problem."""
    if objective.is_compiled and not model.has_functions:
        return CompiledSearch(model, objective, settings, limit)
    return GeneralSearch(model, objective, settings, limit, is_default=True)


class Solver(TimeLimit):
    """A method as the max-min solver that objectives call. Its ``max_time`` runs from now."""

    def __init__(self, method: Method) -> None:
        super().__init__(method.max_time)
        self.method, self.seed = method, method.seed or 0
        self.is_formula = isinstance(method, NetworkOptimizer) and method.is_formula
        self.is_default = isinstance(method, NetworkOptimizer) and method.is_default

    def fairest(
        self, network: Network, initial: Candidate | None = None, scope: Scope = Scope.SEARCH
    ) -> Candidate:
        """``max_min`` for a network. The beams that go in and come out are physical beamformers."""
        model = model_of(network)
        if model.surface or not all_reachable(network):
            lost = unreachable_at(network, self.posed(model).held.get("phases"))
            if len(lost):
                return self._without(lost, network, initial, scope)
        builder, given, start = model.builder, None, None
        if initial is not None:
            given, variables = builder.to_beams(initial.beams), initial.variables
            start = Candidate(model.within_limits(given, variables), variables=variables)
        found = self.max_min(model, start, scope, network)
        if start is not None and (found.beams is start.beams or self._ties(model, found, start)):
            if initial is not None and start.beams is given and builder.whole:
                return found._replace(beams=initial.beams, variables=start.variables)  # to the bit
            found = found._replace(beams=start.beams, variables=start.variables)
        else:
            near = start.beams if start is not None and scope is Scope.TRACK else None
            beams = np.array(found.beams[None], complex, order="C")
            found = found._replace(beams=model.qp.phased(beams, builder.own_rows, near)[0])
        return found._replace(beams=builder.to_beamformers(found.beams))

    def max_min(
        self,
        model: SinrModel,
        start: Candidate | None,
        scope: Scope,
        network: Network | None = None,
    ) -> Candidate:
        """The fairest beams and variables, no worse than any ``start``.

        Floors put a loop around the method, and so does a worst case around any but the default.
        """
        if self.is_formula and self.method.starts and not model.variables:
            raise NotApplicableError(f"{self.method} is a formula, so it takes no starts")
        model, beams = self.posed(model, start), None if start is None else start.beams
        if self.is_formula and model.is_joint:
            found = self._by_formula(model, start, scope)
        elif model.is_joint or (self.is_default and (model.error or is_wide(model.qp.structure))):
            found = self._jointly(model, LEAST_RATIO, start, scope, network)
        elif model.held and not model.qp.weakest > 0:  # some user hears only the surface
            found = Candidate(np.zeros(model.qp.shape, complex), Status.UNREACHABLE)
        elif model.is_quadratic:
            found = meet_floors(partial(self.improve, network=network), model.qp, beams, scope)
        else:
            found = approximate_successively(
                partial(meet_floors, self.improve),
                lambda w: model.guess({}) if w is None else model.quadratic_at(Candidate(w)),
                lambda w: model.ratios(w, {}).min(),
                beams,
                scope,
            )
        self.note(found.status)
        if not model.held:
            return found
        return found._replace(variables={**found.variables, **model.held}, holds_phases=True)

    def posed(self, model: SinrModel, start: Candidate | None = None) -> SinrModel:
        """The model, with the variables fixed that the method holds."""
        if model.held or not (
            isinstance(self.method, NetworkOptimizer) and (held := self.method.held(model))
        ):
            return model
        if start and not all(np.array_equal(start.variables[x], held[x]) for x in held):
            raise ValueError(f"{self.method} sets the phases itself, so it takes no initial ones")
        return model.fixed(held)

    def improve(
        self,
        qp: QuadraticProblem,
        start: Complexes | None,
        scope: Scope,
        network: Network | None = None,
    ) -> Candidate:
        """The method on a quadratic problem without floors, which may be the ``network``'s own."""
        method = self.method
        if isinstance(method, NetworkOptimizer):
            return method.improve(qp, start, scope, self.deadline)
        is_own = network is not None and qp is model_of(network).qp
        problem = network.problem() if network and is_own else ObliqueProblem(qp)
        if self.deadline < math.inf:
            method = method.replace(max_time=self.seconds_left())
        if scope is not Scope.SEARCH:
            method = method.replace(starts=1)
        result = method.run(
            problem, initial_point=None if start is None else problem.point_of(start)
        )
        beams = problem.beams_at(result.point)
        if problem.is_constrained:  # such limits are met only to a tolerance
            beams = qp.filled(beams)
        if start is not None and qp.ratio(start) > qp.ratio(beams):
            beams = start
        status = Status.STALLED if result.status is Status.INFEASIBLE else result.status
        return Candidate(beams, status, result.history)

    def local_search(
        self, model: SinrModel, objective: Objective, what: str, network: Network | None = None
    ) -> LocalSearch:
        """With this method and its deadline, for a problem that messages call ``what``."""
        if isinstance(self.method, NetworkOptimizer):
            return self.method.local_search(self.posed(model), objective, self, what)
        return GeneralSearch(model, objective, self.method, self, False, network)

    def _jointly(
        self,
        model: SinrModel,
        objective: Objective,
        start: Candidate | None,
        scope: Scope,
        network: Network | None = None,
    ) -> Candidate:
        """By a local search. A general method alone, with no start, takes its own."""
        surface = model.surface
        if start and surface and surface.bits and scope in (Scope.POLISH, Scope.PERFECT):
            model = model.fixed({"phases": start.variables["phases"]})
        search = self.local_search(model, objective, f"a network with {model.name}", network)
        is_general = not isinstance(self.method, NetworkOptimizer)
        if start:
            search.solve(search.offer(start), scope)
        if not start or (scope is Scope.SEARCH and not is_general):
            search.solve(search.explored(), scope if scope is Scope.PERFECT else Scope.SEARCH)
        return search.result(*filter(None, [start]))

    def _by_formula(self, model: SinrModel, start: Candidate | None, scope: Scope) -> Candidate:
        """A formula gives no variables, so they are the start's, or else the default's."""
        variables = model.allowed(start.variables) if start else {}
        if model.variables and not start:
            search = default_search(model, LEAST_RATIO, self.method, self)
            search.solve(search.explored())
            variables = search.result().variables
        found = meet_floors(self.improve, model.guess(variables), None, scope)
        beams = model.within_limits(found.beams, variables)
        status = found.status if model.is_met(beams, variables) else Status.INFEASIBLE
        found = Candidate(beams, self.interrupted or status, variables=variables)
        if start and model.allows(start.variables) and _merit(model, found) < _merit(model, start):
            return found._replace(
                beams=model.within_limits(start.beams, variables), status=Status.SCORED
            )
        return found

    def _ties(self, model: SinrModel, found: Candidate, start: Candidate) -> bool:
        """Whether ``found`` gains only by rounding, which turning its phases could undo."""
        if self.is_default and model.is_quadratic and not model.qp.structure.floors.count:
            return False  # it has seen to that itself, and tracking has no time to score again
        if not model.allows(start.variables):
            return False
        is_met, before = _merit(model, start)
        return is_met and math.isclose(_merit(model, found)[1], before, rel_tol=ROUNDING)

    def fairest_for(
        self,
        network: Network,
        users: Indices,
        initial: Candidate | None,
        scope: Scope,
        **held: Mask,
    ) -> Candidate:
        """``fairest`` for only some users, with beamformers for all of the network's links.

        A ``Constraint`` sees the whole network, at any ``held`` variables.
        """
        model = model_of(network)
        beamformers = np.zeros(model.builder.shape(network.rank), complex)
        if len(users) and model.constraints and not self.is_formula:
            model = self.posed(model, initial)
            model = model.changed(held={**model.held, **held})
            start = initial and initial._replace(beams=model.builder.to_beams(initial.beams))
            objective = Objective(np.isin(np.arange(len(network.groups)), users))
            found = self._jointly(model, objective, start, scope)
            return found._replace(beams=model.builder.to_beamformers(found.beams))
        if len(users):
            levels = [x for x in network.limits if not isinstance(x, Constraint)]
            part, links = part_for(
                network.replace(limits=levels) if model.constraints else network, users
            )
            found = self.fairest(
                part, initial and initial._replace(beams=initial.beams[links]), scope
            )
            beamformers[links] = found.beams
            return found._replace(beams=beamformers)
        model = self.posed(model)
        variables = model.allowed(model.random_variables(np.random.default_rng(self.seed)))
        qp = model.qp_at(variables)
        if qp.structure.floors.count and qp.reaches_floors:  # which hold with nobody served
            qp = floors_alone(qp)
            beams = run_search(qp, usual_effort(qp.structure), self.seed, None, self.deadline).beams
            beamformers = model.builder.to_beamformers(model.within_limits(beams[0], variables))
        return Candidate(beamformers, variables={**variables, **model.held})

    def _without(
        self, unreachable: Indices, network: Network, initial: Candidate | None, scope: Scope
    ) -> Candidate:
        users, model = np.arange(len(network.groups)), model_of(network)
        found = self.fairest_for(network, np.delete(users, unreachable), initial, scope)
        is_met = model.is_met(model.builder.to_beams(found.beams), found.variables)
        status = Status.UNREACHABLE if is_met else unmet(found.status)
        return Candidate(found.beams, status, variables=found.variables)


def _merit(model: SinrModel, point: Candidate) -> tuple[bool, float]:
    beams, variables = point.beams, point.variables
    return model.is_met(beams, variables), model.ratios(beams, variables).min()
