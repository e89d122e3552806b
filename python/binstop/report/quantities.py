"""Numbers and times as people say them."""


def two_digits(value: float) -> str:
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:g}"


def times(factor: float) -> str:
    return (f"{factor:.2f}" if 0.95 < factor < 1.1 else two_digits(factor)) + "×"


def duration(seconds: float) -> str:
    minutes = round(seconds / 60)
    if minutes < 1:
        return f"{seconds:.0f} s"
    if minutes >= 72 * 60:
        return f"{two_digits(minutes / (24 * 60))} days"
    return f"{minutes // 60} h {minutes % 60} min" if minutes >= 60 else f"{minutes} min"
