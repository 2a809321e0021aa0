"""Units of rate, time and length, as files write them in values and in column names."""

import re

KM_PER_MS = 200.0  # light in fibre

RATE_NAMES = {"bit/s": 1e-6, "kbit/s": 1e-3, "Mbit/s": 1.0, "Gbit/s": 1e3, "Tbit/s": 1e6}
MILLISECONDS = {"s": 1e3, "ms": 1.0, "us": 1e-3}

_SIZE = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_RATE = re.compile(
    r"(?P<prefix>[kmgt]?)(?:ilo|ega|iga|era)? ?"
    r"(?:(?P<what>bits?|bytes?|b)(?P<per> ?(?:ps|/ ?s(?:ec)?|per ?s(?:ec(?:ond)?)?|s))?|ig|(?:ig|b)?e)?",
    re.IGNORECASE,
)
_TIMES = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1e3),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 1.0),
    **dict.fromkeys(("us", "\u03bcs", "usec", "microsecond", "microseconds"), 1e-3),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-6),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 6e4),
    **dict.fromkeys(("h", "hour", "hours"), 3.6e6),
    "days": 8.64e7,
}
_LENGTHS = {
    **dict.fromkeys(("km", "kms", "kilometres", "kilometers"), 1.0),
    **dict.fromkeys(("m", "metres", "meters"), 1e-3),
    **dict.fromkeys(("mi", "mile", "miles"), 1.609344),
}
_SPEED = re.compile(
    r"(?<![\w.])(?<!\d,)(?:(?P<count>\d{1,3}) ?[x*\u00d7] ?)?(?:"
    r"(?P<family>OC|STM|STS)[- ]?(?P<level>\d{1,4})c?"
    r"|(?P<carrier>DS|T|E)-?(?P<order>[13])"
    r"|(?P<number>\d{1,12}(?:\.\d+|,\d{1,2})?) ?(?P<unit>[kmgt][a-wyz/]*|bps|bit/s)"
    r"|(?P<ethernet>GbE|GigE|(?<=[x*\u00d7])GE)"
    r")(?: ?[x*\u00d7] ?(?P<times>\d{1,3})(?![.,]\d| ?[kmgt]))?(?![a-z0-9])",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"([^(\[]+)[(\[](?:in )?([^()\[\]]*)[)\]]\s*")
_SUFFIXED = re.compile(r"(.{1,60}?)(?:[\s_-]in[\s_-]|[\s_-]|(?<=[a-z])(?=[A-Z]))([^\s_-]+)")
_SPELT_OUT = re.compile(r"(.+[a-z])((?:S|Millis|Micros|Nanos)econds)")
_CARRIERS = {"t1": 1.544, "ds1": 1.544, "t3": 44.736, "ds3": 44.736, "e1": 2.048, "e3": 34.368}


def rate_unit(text: str) -> float | None:
    """Mbit/s in one `text`, such as Gbps, kbit/s, MBITPERSEC, GbE or MB/s; None if it is no rate."""
    match = _RATE.fullmatch(text.strip())
    if not match or not (match["prefix"] or match["what"]):
        return None
    what = match["what"] or ""
    per = match["per"] or ""
    in_bytes = what.lower().startswith("byte") or (what == "B" and per not in ("", "PS"))
    return _SIZE[match["prefix"].lower()] * (8 if in_bytes else 1)


def time_unit(text: str) -> float | None:
    """Milliseconds in one `text`; None if it is no unit of time."""
    return _TIMES.get(text.strip().casefold())


def length_unit(text: str) -> float | None:
    """Kilometres in one `text`; None if it is no unit of length."""
    return _LENGTHS.get(text.strip().casefold())


def speed_in(label: str) -> float | None:
    """Mbit/s of the first speed in a free text such as "OC-192c" or "Dark fibre, 2x10 Gbps"."""
    for match in _SPEED.finditer(label):
        if match["family"]:
            speed = int(match["level"]) * (155.52 if match["family"].upper() == "STM" else 51.84)
        elif match["carrier"]:
            speed = _CARRIERS[(match["carrier"] + match["order"]).lower()]
        elif match["ethernet"]:
            speed = 1000.0
        else:
            speed = float(match["number"].replace(",", ".")) * (rate_unit(match["unit"]) or 0.0)
        if speed:
            return speed * int(match["count"] or match["times"] or 1)
    return None


def split_heading(heading: str) -> tuple[str, str]:
    """The name and the unit of a heading: "Link Capacity (Gbps)" gives ("linkcapacity", "Gbps")."""
    name = heading
    unit = ""
    tail = _SPELT_OUT.fullmatch(heading) or _SUFFIXED.fullmatch(heading)
    if bracket := _BRACKETED.fullmatch(heading):
        name = bracket[1]
        unit = bracket[2].strip()
    elif tail and (rate_unit(tail[2]) or time_unit(tail[2]) or length_unit(tail[2])):
        name, unit = tail.groups()
    return re.sub(r"[\W_]+", "", name).casefold(), unit
