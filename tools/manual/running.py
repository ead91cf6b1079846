"""Runs a page's blocks in a scratch folder, and notes what each prints and draws."""

import io
import os
import runpy
import shlex
import sys
import textwrap
import traceback
import warnings
from collections.abc import Iterator
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt

import dpsctl
from dpsctl.cli.main import main
from manual import unrun
from manual.pages import ROOT, Block, PageError

COLUMNS, DOTS_PER_INCH = 100, 120
PICTURE_ENDINGS = (".png", ".svg", ".pdf")


@dataclass
class Outcome:
    """What a block did: its printed text, the pictures that it wrote, and how many figures it drew and did not save."""

    printed: str = ""
    pictures: list[str] = field(default_factory=list)
    unsaved: int = 0


def commands(block: Block) -> list[list[str]]:
    """The words of each command in a block for the shell."""
    if block.language == "powershell":
        text = block.code.replace("`\n", " ").replace("\\", "/")
    else:
        text = block.code.replace("\\\n", " ")
    return [words for line in text.splitlines() if (words := shlex.split(line, comments=True))]


def example_of(words: list[str]) -> Path | None:
    """The script, if the command runs an example that needs no argument."""
    is_example = len(words) == 2 and words[0] == "python" and words[1].startswith("examples/")
    return ROOT / words[1] if is_example else None


class Session:
    """One run through a page. `names` are those of its Python blocks, and `script_names` of its last example."""

    def __init__(self, folder: Path):
        self.folder = folder
        self.names: dict = {}
        self.script_names: dict = {}
        self._met: set[str] = set()

    def run(self, block: Block) -> Outcome:
        self._met = set()
        before = self._pictures()
        with self._surroundings(block) as printed:
            try:
                self._carry_out(block)
            except PageError as error:
                raise PageError(f"{block.place}: {error}") from None
            except Exception:
                raise PageError(f"{block.place}: the block fails\n{traceback.format_exc()}") from None
            finally:
                figures = len(plt.get_fignums())
                plt.close("all")

        expected = block.options.get("expect")
        if expected and expected not in self._met:
            raise PageError(f"{block.place}: the block expects a message of the kind {expected}, and gives none")
        written = [name for name, time in self._pictures().items() if before.get(name) != time]
        return Outcome(printed.getvalue(), written, max(figures - len(written), 0))

    def _pictures(self) -> dict[str, int]:
        paths = [path for path in sorted(self.folder.rglob("*")) if path.suffix in PICTURE_ENDINGS]
        return {path.relative_to(self.folder).as_posix(): path.stat().st_mtime_ns for path in paths}

    @contextmanager
    def _surroundings(self, block: Block) -> Iterator[io.StringIO]:
        """The same folder, terminal and warnings, whether pytest runs the block or the script does."""
        with (
            chdir(self.folder),
            mock.patch.dict(os.environ, COLUMNS=str(COLUMNS), LINES="50"),
            plt.rc_context({"savefig.dpi": DOTS_PER_INCH}),
            warnings.catch_warnings(),
            redirect_stdout(io.StringIO()) as printed,
        ):
            plt.close("all")
            may_warn = block.options.get("expect") == "warning"
            warnings.simplefilter("error", RuntimeWarning)
            warnings.simplefilter("always" if may_warn else "error", dpsctl.ModelWarning)
            if may_warn:
                warnings.showwarning = self._show_warning
            yield printed

    def _show_warning(self, message: Warning, category: type[Warning], *_: object) -> None:
        if issubclass(category, dpsctl.ModelWarning):
            self._met.add("warning")
            print(textwrap.fill(f"{category.__name__}: {message}", COLUMNS, break_on_hyphens=False))

    def _carry_out(self, block: Block) -> None:
        if "title" in block.options:
            self._save(block)
        elif block.language == "python":
            self._python(block)
        elif block.language == "sh":
            for words in commands(block):
                self._command(words, block)
        elif block.language == "powershell":
            for words in commands(block):
                unrun.check(words)
        else:
            raise PageError("a block must be python, sh, powershell, a printed result, or a file with a title")

    def _save(self, block: Block) -> None:
        name = block.options["title"]
        Path(name).write_text(block.code, encoding="utf-8")
        if block.language == "toml":
            with redirect_stdout(io.StringIO()):
                self._dpsctl(["steady", name], expected=None)

    def _python(self, block: Block) -> None:
        try:
            exec(compile(block.code, block.place, "exec"), self.names)
        except (dpsctl.InputError, dpsctl.RunError) as error:
            if block.options.get("expect") != "error":
                raise
            self._met.add("error")
            print(textwrap.fill(f"{type(error).__name__}: {error}", COLUMNS, break_on_hyphens=False))

    def _command(self, words: list[str], block: Block) -> None:
        if script := example_of(words):
            with mock.patch.object(sys, "argv", [str(script)]):
                self.script_names = runpy.run_path(str(script), run_name="__main__")
        elif words[0] == "dpsctl" and words[1:2] != ["explore"]:
            self._dpsctl(words[1:], block.options.get("expect"))
        else:
            unrun.check(words)

    def _dpsctl(self, arguments: list[str], expected: str | None) -> None:
        with redirect_stderr(io.StringIO()) as told:
            try:
                code = main(arguments)
            except SystemExit as ending:  # --help, --version, or a flag that is not known
                code = ending.code
        messages = told.getvalue()
        kind = "error" if code else "warning" if "dpsctl: warning" in messages else None
        if kind and kind != expected:
            raise PageError(f"dpsctl {shlex.join(arguments)} gives an unexpected {kind}\n{messages}")
        if kind:
            self._met.add(kind)
            print(messages, end="")
