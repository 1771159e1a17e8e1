"""What reaches the terminal."""

import ast
import io
import re
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path

import pytest

import skgeocomp
from skgeocomp.cli import _arguments, main
from skgeocomp.cli._console import Console
from skgeocomp.kernels._names import KERNEL_NAMES
from skgeocomp.texture import list_systems


def texts(folder):
    """Yield the package's sentences, with a word for each value that is filled in."""
    for path in Path(skgeocomp.__file__).parent.glob(f"{folder}/**/*.py"):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        skipped = {id(own.value) for own in ast.walk(tree) if isinstance(own, ast.Expr)}
        for node in ast.walk(tree):
            if isinstance(node, ast.JoinedStr):
                skipped |= set(map(id, node.values))
                yield "".join(
                    getattr(own, "value", 0) if isinstance(own, ast.Constant) else "it"
                    for own in node.values
                )
            elif (
                isinstance(node, ast.Constant)
                and id(node) not in skipped
                and isinstance(node.value, str)
            ):
                yield node.value


@pytest.mark.parametrize("command", ["map", "compare", "classify"])
def test_advice_names_only_the_commands_options(command):
    console = Console()
    parser = (
        _arguments.make_parser()
        .parse_args([command, "f", *["--out", "o"] * (command == "map")])
        .parser
    )
    console.flags = set(re.findall(r"--[a-z-]+", parser.format_usage()))
    for text in (
        own
        for folder in ("io", "mapping", "kriging", "_estimator", "_compositions")
        for own in texts(folder)
    ):
        advice = (
            console.plain(f"It failed. {text}")
            if re.fullmatch(r"[A-Z].*\.", text.strip())
            else ""
        )
        assert not re.search(r"\b[a-z_]+=(?![A-Z])", advice), text
        assert set(re.findall(r"--[a-z-]+", advice)) <= console.flags, text


def test_the_librarys_options_become_flags():
    text = "It failed. Say parts={'mud': ['a b', 'c']}. Fix some with fixed=."
    text += " Use negative='below_limit'."
    assert (
        Console().plain(text)
        == "It failed. Say --parts 'mud=a b+c'. Use --negative below_limit."
    )


def test_a_windows_console_and_control_characters(tmp_path, capsys):
    path = tmp_path / "lab.csv"
    path.write_text(
        "Site,Sand \x1b[2J,Silt,Clay (<2 µm)\nŁódź\x1b[0m,31,25,44\n", encoding="utf-8"
    )
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), "cp1252")) as out:
        assert main(["classify", str(path), "--where", "Silt<30"]) == 0
    printed = out.buffer.getvalue().decode("cp1252")
    assert "(<2 µm)" in printed
    assert "\\u0141ód" in printed
    assert "\x1b" not in printed + capsys.readouterr().err


def test_help_imports_nothing_heavy():
    assert (list(KERNEL_NAMES), list_systems()) == (
        _arguments.KERNELS,
        _arguments.SYSTEMS,
    )
    found = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "skgeocomp", "map", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "--zones" in found.stdout
    assert "numpy" not in found.stderr
