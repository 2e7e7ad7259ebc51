"""Judges a whole site: each area that it serves, now and at coming dates, and each airline."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from msgspec.structs import replace
from shapely.geometry.base import BaseGeometry

from core.accounts import Entity, Role, User
from core.accreditation import Accreditation, Standing
from core.areas import airac
from core.areas.index import periods_of
from core.areas.model import Area, AreaKind
from core.coverage import AreaCoverage, Cover, Gap, GapKind, OperatorCoverage, Served
from core.directory import Directory
from core.reference import Operator
from core.rules.coverage.ground import Finding, Ground, Shapes
from core.rules.coverage.parties import Conditions, Parties
from core.rules.coverage.points import NOUNS, explain
from core.subscriptions import Block, NamedFilter, Subscription

_DATES_AHEAD = 3  # judged besides the state that the next cycle ends in
_KINDS = Accreditation, Area, Block, Entity, NamedFilter, Operator, Subscription, User


def settings_of(directory: Directory) -> list[object]:
    """Return the settings on which coverage depends. Comparing two such lists is cheap."""
    return [directory.channels, *(directory.all(kind) for kind in _KINDS)]


@dataclass(frozen=True, slots=True)
class Basis:
    """What decides where the gaps are. Most changes of the settings leave it equal."""

    duties: object  # the areas, who answers for them, and the operators that should be told
    working: Mapping[str, frozenset[Conditions]]  # by entity, as `Parties.working`

    def keeps_all_of(self, earlier: "Basis") -> bool:
        """Return whether no gap can have opened, since at most more is told than before."""
        return self.duties == earlier.duties and all(
            self.working.get(name, frozenset()) >= was for name, was in earlier.working.items()
        )


@dataclass(frozen=True, slots=True)
class Edition:
    """The served areas that are in force at one time, each judged for both roles."""

    areas: Mapping[str, Area]
    findings: Mapping[str, Mapping[Role, Finding]]
    missing: list[Gap]

    @property
    def gaps(self) -> Iterator[tuple[Gap, BaseGeometry | None]]:
        yield from ((gap, None) for gap in self.missing)
        for by_role in self.findings.values():
            for finding in by_role.values():
                yield from finding.gaps

    def cover(self, area_id: str) -> Cover | None:
        if (found := self.findings.get(area_id)) is None:
            return None
        rcc, ats = (found[role].responsible for role in NOUNS)
        return Cover(rcc=rcc, ats=ats, covered=not any(each.gaps for each in found.values()))


class Survey:
    """A site's coverage at one moment. Making one is cheap; each part is worked out when asked."""

    def __init__(
        self, directory: Directory, served: Served, failing: frozenset[str], now: datetime
    ) -> None:
        self.directory, self.served, self.failing, self.now = directory, served, failing, now
        self._blocks = [block for block in directory.all(Block).values() if block.in_force(now)]
        dates = {area.effective for area in directory.all(Area).values() if area.effective}
        coming = sorted(date for date in dates if date > now)
        cycle_ends = airac.next_cycle(now) + airac.CYCLE
        self._next = max((date for date in coming if date < cycle_ends), default=now)
        self._times = sorted({now, self._next, *coming[:_DATES_AHEAD]})
        # Two surveys with equal inputs have equal results.
        ahead = self._times[1:], self._times.index(self._next)
        self.inputs = settings_of(directory), served, failing, self._blocks, ahead

    @cached_property
    def parties(self) -> Parties:
        return Parties(self.directory, self._blocks, self.failing)

    @cached_property
    def basis(self) -> Basis:
        directory, parties = self.directory, self.parties
        working = {name: found for name in parties.reaches if (found := parties.working([name]))}
        holders = directory.area_holders, directory.centres_without_areas
        ground = directory.all(Area), self._times[1:], parties.polygons
        return Basis((ground, holders, self._expected_operators), working)

    @cached_property
    def gaps(self) -> list[Gap]:
        """Those that are open, and then the further ones that a coming effective date opens."""
        found = [gap for gap, _ in self.all_gaps if not gap.since]
        sizes = self.sizes
        opens: dict[str, datetime] = {}
        for gap, _ in self.all_gaps:
            is_wider = gap.since and has_grown(sizes.get(f"open/{gap.subject}"), sizes[gap.key])
            if gap.since and is_wider and opens.setdefault(gap.key, gap.since) == gap.since:
                found.append(gap)
        return found

    @cached_property
    def all_gaps(self) -> list[tuple[Gap, BaseGeometry | None]]:
        """The gaps at each time that is judged, each with the ground that holds it, if any."""
        now, *coming = self._times
        return [
            *((gap, None) for gap in self._site_gaps()),
            *self._editions[now].gaps,
            *((gap, None) for gap in self._operator_gaps()),
            *(
                (replace(gap, since=time), ground)
                for time in coming
                for gap, ground in self._editions[time].gaps
            ),
        ]

    @cached_property
    def sizes(self) -> dict[str, float]:
        """The gaps' keys, each with the most ground that it has at one time, in square degrees."""
        at_each_time: dict[tuple[str, datetime | None], float] = {}
        for gap, ground in self.all_gaps:
            key = gap.key, gap.since
            at_each_time[key] = at_each_time.get(key, 0) + (ground.area if ground else 0)
        ascending = sorted(at_each_time.items(), key=lambda item: item[1])
        return {key: round(size, 3) for (key, _), size in ascending}

    @cached_property
    def roles_told(self) -> frozenset[Role]:
        """The roles of which anybody is told in any area. A site that is being set up has none."""
        return frozenset(
            role
            for by_role in self._editions[self.now].findings.values()
            for role, finding in by_role.items()
            if self.parties.working(finding.responsible)
        )

    def areas(self) -> list[AreaCoverage]:
        now, then = self._editions[self.now], self._editions[self._next]
        return [
            AreaCoverage(id=key, name=a.name, kind=a.kind, now=now.cover(key), next=then.cover(key))
            for key, a in sorted({**then.areas, **now.areas}.items())
        ]

    def operators(self) -> list[OperatorCoverage]:
        """List the imported operators, and any other that has an entity or that the site serves."""
        known, expected = self.directory.all(Operator), self._expected_operators
        rows = []
        for designator in sorted({*known, *self.airlines, *expected}):
            names = self.airlines.get(designator, ())
            told = self.parties.tells(names, {f"operator:{designator}"})
            rows.append(
                OperatorCoverage(
                    designator=designator,
                    name=known[designator].name if designator in known else None,
                    entities=names,
                    told=told,
                    gap=designator in expected and not told,
                )
            )
        return rows

    @cached_property
    def airlines(self) -> dict[str, tuple[str, ...]]:
        """The names of the accredited and the suspended airlines, by designator."""
        found: dict[str, tuple[str, ...]] = {}
        for name, entity in sorted(self.directory.all(Entity).items()):
            counts = self.directory.standing_of(name) in (Standing.ACCREDITED, Standing.SUSPENDED)
            for designator in entity.operators if counts and Role.OPERATOR in entity.roles else ():
                found[designator] = (*found.get(designator, ()), name)
        return found

    @cached_property
    def _expected_operators(self) -> frozenset[str]:
        """Those that the site names, or else those whose airline is here and has not opted out."""
        entities = self.directory.all(Entity)
        return frozenset(self.served.operators) or frozenset(
            designator
            for designator, names in self.airlines.items()
            if any(entities[name].notify_contacts or self.parties.of(name) for name in names)
        )

    @cached_property
    def _editions(self) -> dict[datetime, Edition]:
        terms, shapes = list(periods_of(self.directory.all(Area).values())), Shapes()
        editions = {}
        for time in self._times:
            in_force = {t.area.id: t.area for t in terms if t.start <= time < t.end}
            in_force = {key: area for key, area in sorted(in_force.items()) if area.outline}
            served = {key: area for key, area in in_force.items() if self._serves(area)}
            grounds = {role: Ground(self.parties, role, in_force, time, shapes) for role in NOUNS}
            findings = {key: {r: g.judge(key) for r, g in grounds.items()} for key in served}
            not_ended = {t.area.id for t in terms if t.area.outline and time < t.end}
            editions[time] = Edition(served, findings, list(self._missing_areas(not_ended)))
        return editions

    def _serves(self, area: Area) -> bool:
        return (
            area.id in self.served.areas if self.served.areas else area.kind is not AreaKind.OTHER
        )

    def _missing_areas(self, known: set[str]) -> Iterator[Gap]:
        holders = self.directory.area_holders.values()
        named = set(self.served.areas) or {area for held in holders for area in held}
        for area in sorted(named - known):
            names = tuple(sorted({name for held in holders for name in held.get(area, ())}))
            naming = "site.areas" if self.served.areas else f"the areas of {', '.join(names)}"
            yield Gap(
                kind=GapKind.MISSING_AREA,
                id=area,
                entities=names,
                problem=f"nobody is told by the area {area}",
                reason=f"it is in {naming}, but no such area is in force",
                remedy=f"import it, or take it out of {naming}",
            )

    def _site_gaps(self) -> Iterator[Gap]:
        if not self._editions[self.now].areas:
            yield Gap(
                kind=GapKind.SITE,
                problem="no place is covered",
                reason="no FIR or rescue region that this site serves is in force",
                remedy="import them with `ladr areas import`",
            )
        centres = tuple(e.name for e in self.directory.admitted_entities if Role.RCC in e.roles)
        if not self.parties.working(centres):
            reason, remedy = "none is accredited", "add one with `ladr entity add` or `import`"
            if centres:
                reason, remedy = explain(self.parties, centres, set())
            yield Gap(
                kind=GapKind.SITE,
                role=Role.RCC,
                entities=centres,
                problem="no rescue centre would be told of any distress",
                reason=reason,
                remedy=remedy,
            )

    def _operator_gaps(self) -> Iterator[Gap]:
        return filter(None, map(self.operator_gap, sorted(self._expected_operators)))

    def operator_gap(self, designator: str) -> Gap | None:
        """Return the gap of an operator that should be told of all its aircraft, if it has one."""
        names, terms = self.airlines.get(designator, ()), {f"operator:{designator}"}
        if designator not in self._expected_operators or self.parties.tells(names, terms):
            return None
        reason = "it is in site.operators, but no entity has that designator"
        remedy = "add its entity, or take it out of site.operators"
        if names:
            reason, remedy = explain(self.parties, names, terms)
        return Gap(
            kind=GapKind.OPERATOR,
            id=designator,
            role=Role.OPERATOR,
            entities=names,
            problem=f"the operator {designator} would not be told of its own aircraft",
            reason=reason,
            remedy=remedy,
        )


def has_grown(before: float | None, after: float) -> bool:
    """Return whether a gap is new, or has gained more ground than a redrawn outline would give."""
    return before is None or after > before + 0.01
