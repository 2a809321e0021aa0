"""The transfer track: the challenge mechanisms on networks that no shipped agent trains on."""

from amtm_gym.mechanisms import Bursts, Diurnal
from amtm_gym.settings.scenario import Scenario

NETWORKS = {
    "transfer/polska": ("sndlib/polska", "44e7a17229eaacc405ab"),
    "transfer/nobel-us": ("sndlib/nobel-us", "471608ef1033b7bf134b"),
    "transfer/mci": ("topozoo/Internetmci", "c2b03117667c5bf0ef76"),
    "transfer/rediris": ("topozoo/Rediris", "7fe310e839409901124f"),
    "transfer/quest": ("topozoo/Quest", "42ed2655a81f20b7e101"),
    "transfer/canarie": ("topozoo/Canerie", "7ad1212b843ee18aa8ba"),
}
"""Each network's name in TopoHub, and the checksum of its data there."""

_ANY = Scenario(delay_metric="packet_delay")
_BURSTS = _ANY.replace(control_delay=1.0)
_HANDOVERS = _ANY.replace(handovers=True, control_delay=1.6)
_ELEPHANTS = _ANY.replace(elephants=True, control_delay=1.1)
_ON_ARRIVAL = _ANY.replace(metering="arrival", diurnal=Diurnal(period=300, swing=0.2, hot_spot=0.3))

SUITE = {
    # SNDlib lists each of Polska's demands in one direction only, on which no ring of sites closes.
    "AMTM-Polska-Bursts-v0": _BURSTS.replace(
        topology="transfer/polska", demands="uniform", arrival_rate=86, bursts=Bursts(jobs=6)
    ),
    "AMTM-Mci-Bursts-v0": _BURSTS.replace(topology="transfer/mci", arrival_rate=130, bursts=Bursts(jobs=9)),
    "AMTM-NobelUs-Handovers-v0": _HANDOVERS.replace(topology="transfer/nobel-us", arrival_rate=72),
    "AMTM-Rediris-Elephants-v0": _ELEPHANTS.replace(topology="transfer/rediris", arrival_rate=130),
    "AMTM-Canarie-Elephants-v0": _ELEPHANTS.replace(topology="transfer/canarie", arrival_rate=70),
    "AMTM-Quest-OnArrival-v0": _ON_ARRIVAL.replace(topology="transfer/quest", arrival_rate=110),
}
