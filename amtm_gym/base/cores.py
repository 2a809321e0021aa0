"""How much of the machine this process may use."""


def available_cores() -> int:
    """The fewest of the machine's cores, those that this process may run on, and its container's quota."""
    from loky import cpu_count

    return int(cpu_count())
