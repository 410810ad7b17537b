"""System libraries that compiled packages need, and that pip does not bring."""

# What the system's loader says when one is missing, and the remedy.
_RUNTIMES = {
    "libomp": "It needs the OpenMP runtime. On macOS, run: brew install libomp",
    "libgomp": "It needs the OpenMP runtime. On Debian or Ubuntu, run: apt install libgomp1",
    "or one of its dependencies": "On Windows, install Microsoft's Visual C++ Redistributable.",
}


def runtime_remedy(error: Exception) -> str:
    """How to get the library whose absence `error` reports; else nothing."""
    return next((remedy for sign, remedy in _RUNTIMES.items() if sign in str(error)), "")
