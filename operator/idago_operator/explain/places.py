"""Explain why a function does not run at some place.

If the spec does not rule the place out, the function is confined there and the problem is solved
again. The answer is the difference in cost, or the reason why the service no longer fits.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from idago import Instance, Result, Service
from idago_operator.api import names
from idago_operator.api.errors import some_of
from idago_operator.api.ids import Key
from idago_operator.explain.variations import solve_beside_the_others, with_changes
from idago_operator.planning.admission import Admission
from idago_operator.planning.options import Options
from idago_operator.planning.planner import reason


def why_not(
    admission: Admission, key: Key, function: str, site: str, pool: str | None, options: Options
) -> str:
    """Why a function does not run at a place. Other services move only to make room."""
    service = next(s for s in admission.services if s.name == str(key))
    placements, place = admission.result.placements, f"{site}/{pool}" if pool else site
    asked = {name for name in service.function if function in (name, names.written(name))}
    here = [i for i in placements[service.name] if i.function in asked]
    places = Counter(f"{i.site}/{i.pool}" if i.pool else i.site for i in here).most_common()
    listed = [f"{at} for {n} members" if len(asked) > 1 else at for at, n in places]
    now = some_of(listed, 6).replace(";", ",")
    if asked == {i.function for i in here if i.site == site and pool in (None, i.pool)}:
        return f"{function} does run at {place}. Its instances are at {now}."
    lead, original = f"{function} runs at {now}.", service.function[min(asked)]
    if len(asked) > 1 and len({service.function[name].site for name in asked}) > 1:
        return f"{lead} Its spec pins each member's to that member's site."
    if original.site not in (None, site):
        return f"{lead} Its spec pins it to {original.site}."
    if site not in (original.sites or [site]):
        return f"{lead} Its spec's `sites` leaves out {site}."
    if not service.takes_pool(original.name):
        return f"{lead} It has no demand and no pod, so it takes no pool."
    if pool and pool not in (original.pools or [pool]):
        return f"{lead} Its spec's `pools` leaves out {pool}."
    at_site = (at for at in admission.network.pool if at.site == site)
    others = {at for at in at_site if pool not in (None, at.name)}
    last = replace(service, priority=min(s.priority for s in admission.services))
    partners = _partners(service, original.name, site, here)

    def confined(partner: str | None) -> Result:
        sites, avoid = [site, partner or site], {*original.avoid, *others}
        forced = with_changes(last, asked, sites=sites, avoid=avoid)
        return solve_beside_the_others(admission, forced, options, 1 / len(partners))

    tried = ((confined(partner), partner) for partner in partners)
    result, partner = min(tried, key=lambda each: (len(each[0].rejections), each[0].cost))
    place += f" and {partner}" if partner else ""
    if rejection := result.rejections.get(service.name):
        return f"{lead} At {place} it cannot run: {reason(rejection)}."
    before, after = _parts(admission.result), _parts(result)
    extra = result.cost - admission.result.cost
    parts = f"compute {after[0] - before[0]:+.4f}, network {after[1] - before[1]:+.4f}"
    if extra > 1e-9:
        return f"{lead} At {place} alone it would cost {extra:.4f} an hour more ({parts})."
    if extra > -1e-9:
        return f"{lead} At {place} it would cost the same; the choice is a tie."
    excuse = "The search missed that, or it is too little to move for."
    return f"{lead} At {place} it would cost {-extra:.4f} an hour less ({parts}). {excuse}"


def _partners(
    service: Service, function: str, site: str, instances: Sequence[Instance]
) -> Sequence[str | None]:
    """The second sites to try for a protected function: a few of the sites that it has now."""
    excused = service.doubled.get(function)
    if excused is None or site in excused:
        return [None]
    sites = Counter(each.site for each in instances if each.site not in {site, *excused})
    return [name for name, _ in sites.most_common(3)] or [None]


def _parts(result: Result) -> tuple[float, float]:
    evaluation = result.evaluation
    network = sum(evaluation.network_costs.values())
    return evaluation.cost - network, network
