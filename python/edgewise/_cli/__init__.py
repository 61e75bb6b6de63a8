"""The command line. Each subcommand is a module with `configure` and `run`."""

from __future__ import annotations

import json
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from .. import _core
from . import demo, denoise, stereo, tomo
from ._common import Parser

_COMMANDS = {"demo": demo, "tomo": tomo, "denoise": denoise, "stereo": stereo}


def _parser() -> Parser:
    parser = Parser(
        prog="edgewise",
        description="Sharp models from indirect, noisy data.",
        epilog="Try: edgewise demo",
    )
    parser.add_argument("--version", action="version", version=f"edgewise {_core.version()}")
    parser.add_argument("--cmake-dir", action="store_true", help="print edgewise_DIR for CMake")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, module in _COMMANDS.items():
        summary, _, examples = (module.__doc__ or "").partition("\n\n")
        command = commands.add_parser(name, help=summary, description=summary, epilog=examples)
        module.configure(command)
        command.add_argument("--json", action="store_true", help="print the summary as JSON")
    return parser


def _one_line(error: BaseException) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return " ".join(str(error).split()) or type(error).__name__


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.cmake_dir:
        # Beside the extension, which an editable install keeps apart from the Python sources.
        print(Path(_core.__file__).parent / "lib" / "cmake" / "edgewise")
        return 0
    if options.command is None:
        parser.print_help()
        return 2
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            summary = _COMMANDS[options.command].run(options)
        except (ValueError, OSError, MemoryError) as error:
            print(f"edgewise {options.command}: {_one_line(error)}", file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            print(f"edgewise {options.command}: interrupted", file=sys.stderr)
            return 130
    messages = list(dict.fromkeys(str(warning.message) for warning in caught))
    print(json.dumps(summary.facts | {"warnings": messages}) if options.json else summary)
    for message in messages:
        print(f"warning: {message}", file=sys.stderr)
    return 0
