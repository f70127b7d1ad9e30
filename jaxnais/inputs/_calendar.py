"""Checks of the labels of periods."""


def index_doubts(index: object) -> list[str]:
    kind = getattr(getattr(index, "dtype", None), "kind", None)
    if not (kind == "M" or hasattr(index, "to_timestamp")):
        return []
    doubts = []
    if not index.is_monotonic_increasing:  # type: ignore[attr-defined]
        doubts.append(
            "The dates are not in increasing order, and were used as they stand. Use sort_index()."
        )
    if not index.is_unique:  # type: ignore[attr-defined]
        first = index[index.duplicated()][0]  # type: ignore[attr-defined, index]
        doubts.append(f"The date {first} is repeated, and each row was taken as its own period.")
    return doubts
