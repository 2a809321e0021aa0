"""Whether each listed link runs one way or both."""

from collections import Counter

from amtm_gym.files.networks.attributes import Attributes
from amtm_gym.files.options import ReadOptions
from amtm_gym.files.records import NAMES_SHOWN, Edge, Fault, NetworkListing, count, first_few, quoted
from amtm_gym.files.tables.headings import DIRECTION
from amtm_gym.files.tables.numbers import is_missing

_TRUTHS = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(("false", "no", "n", "0"), False)
_ONE_WAY = {
    **dict.fromkeys(("forward", "oneway", "uni", "unidirectional", "directed", "simplex", ">"), True),
    **dict.fromkeys(("both", "twoway", "bi", "bidirectional", "undirected", "duplex", "<>"), False),
}


def one_way_links(
    network: NetworkListing, attributes: Attributes, options: ReadOptions, notes: list[str]
) -> list[bool]:
    """For each listed link, whether it runs one way: by the option, by its own word, or by the file's.

    What was assumed is added to `notes`. Where nothing says, about half listed both ways is refused.
    """
    keys = attributes.named(DIRECTION)
    if options.directed is not None:
        if keys:
            notes.append(f"{first_few(keys)} was not read, since directed is set.")
        return [options.directed] * len(network.edges)
    own = [_own_word(edge, keys, attributes) for edge in network.edges]
    silent = [edge for edge, way in zip(network.edges, own, strict=True) if way is None]
    usual = bool(network.directed or (silent and _lists_both_ways(network, silent, notes)))
    return [usual if way is None else way for way in own]


def _own_word(edge: Edge, keys: list[str], attributes: Attributes) -> bool | None:
    for key in keys:
        if is_missing(value := edge.attributes.get(key)):
            continue
        name = attributes.headings[key][0].removeprefix("link")
        word = str(value).lower().replace("-", "").replace(" ", "").removesuffix(".0")
        if word in _TRUTHS and name not in ("direction", "dir"):
            return _TRUTHS[word] != (name in ("bidirectional", "twoway"))
        if word not in _ONE_WAY:
            message = f"{key} {quoted(value)} is neither 'one-way' nor 'both'; set directed to overrule it"
            raise Fault(message, edge.line)
        return _ONE_WAY[word]
    return edge.directed


def _lists_both_ways(network: NetworkListing, edges: list[Edge], notes: list[str]) -> bool:
    uses = Counter((edge.source, edge.target) for edge in edges if edge.source != edge.target)
    paired = [f"{a} - {b}" for a, b in uses if a < b and (b, a) in uses]
    single = [f"{a} -> {b}" for a, b in uses if (b, a) not in uses]
    if network.directed is None:
        if len(paired) > 1 and len(single) / 2 < len(paired) < 2 * len(single):
            message = (
                f"{count(len(paired), 'link')} are listed both ways ({first_few(paired, 2)}) and "
                f"{len(single):,} once ({first_few(single, 2)}); set directed to say whether "
                "an entry is one direction"
            )
            raise Fault(message)
        directed = len(paired) > len(single)
    else:  # a format whose links are two-way, unless this is plainly a list of directions
        is_mirrored = all(uses[b, a] == times for (a, b), times in uses.items())
        directed = is_mirrored and len(paired) > 1 and not network.multigraph
    if directed:
        but = f" but {first_few(single, NAMES_SHOWN)}" if single else ""
        notes.append(
            f"All links{but} are listed both ways, so each entry is one direction; "
            "directed=false makes each a two-way link."
        )
    elif network.directed is None:
        added = (
            f", so that those listed both ways add up ({first_few(paired, NAMES_SHOWN)})" if paired else ""
        )
        notes.append(f"Each entry was read as a two-way link{added}; directed=true makes it one direction.")
    return directed
