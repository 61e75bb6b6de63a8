"""A MkDocs hook that makes the home page from the README, and the reference from the sources."""

import importlib
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
MODULES = ["edgewise"] + [f"edgewise.{n}" for n in ("tomography", "solvers", "sparse", "learning")]


def python_page(name: str) -> str:
    module = importlib.import_module(name)
    members = [n for n in module.__all__ if not isinstance(getattr(module, n), ModuleType)]
    return f"# {name}\n\n{module.__doc__}\n" + "".join(f"\n::: {name}.{n}\n" for n in members)


def command_page() -> str:
    def usage(*command: str) -> str:
        call = [sys.executable, "-m", "edgewise", *command, "--help"]
        return subprocess.run(call, capture_output=True, text=True, check=True).stdout

    overview = usage()
    commands = re.findall(r"(?m)^ {4}(\w+) ", overview)
    if not commands:
        raise ValueError("`edgewise --help` lists no commands")
    return f"# Commands\n\n```text\n{overview}```\n" + "".join(
        f"\n## {command}\n\n```text\n{usage(command)}```\n" for command in commands
    )


def header_page(folder: Path) -> str:
    page = f"# C++: {folder.name}\n"
    for header in sorted(folder.glob("*.hpp")):
        code = re.sub(r"(?m)^#(pragma|include).*\n", "", header.read_text(encoding="utf-8"))
        page += f"\n## {header.name}\n\n```cpp\n#include <edgewise/{folder.name}/{header.name}>\n"
        page += f"\n{code.strip()}\n```\n"
    return page


def reference_pages() -> Iterator[tuple[str, str]]:
    for name in MODULES:
        yield f"reference/{name}.md", python_page(name)
    yield "reference/commands.md", command_page()
    for folder in sorted((ROOT / "cpp/include/edgewise").iterdir()):
        if folder.is_dir():
            yield f"reference/cpp-{folder.name}.md", header_page(folder)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    home = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    reference = dict(reference_pages())
    for path, content in {"index.md": home, **reference}.items():
        files.append(File.generated(config, path, content=content))
    config.nav = [{"Home": "index.md"}, *config.nav, {"Reference": list(reference)}]
    return files
