"""What a label says about time."""


def same_time(first: str, second: str) -> bool:
    return first == second
