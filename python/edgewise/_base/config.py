"""What this installation runs on."""

from .. import _core


def show_config() -> dict[str, str | int]:
    """Print and return the version, the vector instructions in use and the thread count.

    Examples
    --------
    >>> import edgewise as ew
    >>> config = ew.show_config()  # doctest: +ELLIPSIS
    version...
    >>> config["version"] == ew.__version__
    True
    """
    config: dict[str, str | int] = {
        "version": _core.version(),
        "simd": _core.simd_level(),
        "threads": _core.thread_count(),
    }
    print("\n".join(f"{key}: {value}" for key, value in config.items()))
    return config
