"""The command line. Each subcommand is a module with `configure` and `run`."""

from __future__ import annotations

import io
import sys
import traceback
import warnings
from collections.abc import Sequence
from pathlib import Path

from .. import _core
from .._base.checkpoint import Terminated
from .._io.json_text import to_json
from . import deblur, demo, denoise, flow, inpaint, mri, segment, stereo, tomo
from ._common import Parser
from ._ranks import Ranks

_COMMANDS = {
    "demo": demo,
    "tomo": tomo,
    "denoise": denoise,
    "deblur": deblur,
    "inpaint": inpaint,
    "mri": mri,
    "stereo": stereo,
    "flow": flow,
    "segment": segment,
}
_DISTRIBUTED = "tomo", "stereo"


def _parser() -> Parser:
    parser = Parser(
        prog="edgewise",
        description="Sharp models from indirect, noisy data.",
        epilog="Bad input gets one line and exit code 2.\n\nTry: edgewise demo",
    )
    parser.add_argument("--version", action="version", version=f"edgewise {_core.version()}")
    parser.add_argument("--cmake-dir", action="store_true", help="print edgewise_DIR for CMake")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, module in _COMMANDS.items():
        summary, _, examples = (module.__doc__ or "").partition("\n\n")
        command = commands.add_parser(name, help=summary, description=summary, epilog=examples)
        module.configure(command)
        command.add_argument("--json", action="store_true", help="print the summary as JSON")
        if name in _DISTRIBUTED:
            command.add_argument(
                "--no-mpi", action="store_true", help="under mpiexec or srun, run a job of its own"
            )
    return parser


def _one_line(error: BaseException) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return " ".join(str(error).split()) or type(error).__name__


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        # A file's name need not fit the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.cmake_dir:
        # Beside the extension, which an editable install keeps apart from the Python sources.
        print(Path(_core.__file__).parent / "lib" / "cmake" / "edgewise")
        return 0
    if options.command is None:
        parser.print_help()
        return 2
    ranks, name = Ranks(), f"edgewise {options.command}"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            if options.command in _DISTRIBUTED and not options.no_mpi:
                ranks.connect(name)
                ranks.require_same_job(options)
            options.comm, options.leads = ranks.comm, ranks.leads
            summary = _COMMANDS[options.command].run(options)
        except (ValueError, OSError, MemoryError, ImportError) as error:
            return ranks.end(2, f"{name}: {_one_line(error)}")
        except KeyboardInterrupt:
            return ranks.end(130, f"{name}: interrupted")
        except Terminated:
            return ranks.end(143, f"{name}: terminated; run it again to resume")
        except Exception:
            if ranks.comm is None:
                raise
            # Left to itself, this rank would wait for the others, and they for it.
            return ranks.end(1, traceback.format_exc())
    code = ranks.end(0)
    if code or not ranks.leads:
        return code
    messages = list(dict.fromkeys(str(warning.message) for warning in caught))
    print(to_json(summary.facts | {"warnings": messages}) if options.json else summary)
    for message in messages:
        print(f"warning: {message}", file=sys.stderr)
    return 0
