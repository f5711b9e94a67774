"""The links, commands, flags and paths that the manual mentions exist."""

import re
import tomllib
from collections.abc import Iterator
from functools import cache
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path

import pytest
import typer

ROOT = Path(__file__).parents[1]
PACKAGES = ("preictal", "edge_agent", "training", "functions", "infra")
SOURCE_FOLDERS = (*PACKAGES, "tests", "benchmarks", ".ci", ".github")
PAGES = [
    *(ROOT / name for name in ("README.md", "CONTRIBUTING.md", "SECURITY.md")),
    *sorted(ROOT.glob("docs/**/*.md")),
    *sorted(ROOT.glob("tests/**/README.md")),
]
# Flags of other programs that a page may mention without their command, by program.
OTHER_TOOLS_FLAGS: dict[str, set[str]] = {"git": {"--no-verify"}}

FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
INLINE = re.compile(r"`([^`]+)`")
FLAG = re.compile(r"(?<![\w-])--[a-z][\w-]*")
ARGUMENTS = r"([^|&;>)\n]*)"


def prose(text: str) -> str:
    return FENCED.sub("", text)


def inline_code(text: str) -> list[str]:
    return [" ".join(span.split()) for span in INLINE.findall(prose(text))]


def code(text: str) -> list[str]:
    """Each inline code span, and each line of a shell block without its comment."""
    blocks = [body for language, body in FENCED.findall(text) if language in ("", "sh", "bash", "console")]
    lines = "".join(blocks).replace("\\\n", " ").splitlines()
    return inline_code(text) + [re.sub(r"(^|\s)#.*", "", line).strip() for line in lines]


def find_in_code(pattern: str, text: str) -> list:
    return [found for snippet in code(text) for found in re.findall(pattern, snippet)]


def anchors(page: Path) -> set[str]:
    """The anchors that GitHub gives the page's headings."""
    headings = re.findall(r"^#+ (.*)", prose(page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page: Path) -> Iterator[tuple[str, Path, str]]:
    """Each relative link or image: its text as written, its file and its anchor."""
    for link in re.findall(r"\]\(([^)\s]+)[^)]*\)", INLINE.sub("", prose(page.read_text()))):
        if not re.match(r"[a-z]+:", link):
            path, _, anchor = link.partition("#")
            yield link, (page.parent / path).resolve() if path else page, anchor


def broken_links(page: Path) -> list[str]:
    return [
        link
        for link, target, anchor in links(page)
        if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors(target))
    ]


@cache
def command_flags() -> dict[tuple[str, ...], set[str]]:
    """The flags of every command and group, by its words after `preictal`."""
    app = typer.Typer(add_completion=False)
    for point in entry_points(group="preictal.commands"):
        loaded = point.load()
        if isinstance(loaded, typer.Typer):
            app.add_typer(loaded, name=point.name)
        else:
            app.command(point.name)(loaded)

    def walk(words, command):
        yield words, {"--help", *(name for p in command.params for name in (*p.opts, *p.secondary_opts))}
        for name, child in getattr(command, "commands", {}).items():
            yield from walk((*words, name), child)

    flags = dict(walk((), typer.main.get_command(app)))
    flags[()].add("--version")
    return flags


def is_group(words: tuple[str, ...]) -> bool:
    return any(other[:-1] == words for other in command_flags() if other)


def command_exists(arguments: str) -> bool:
    """Whether the words after `preictal` name a command or group, and only flags that it takes."""
    words: tuple[str, ...] = ()
    for word in arguments.split():
        if not (is_group(words) and word[0].islower()):
            break
        words = (*words, word)
        if words not in command_flags():
            return False
    return set(FLAG.findall(arguments)) <= command_flags()[words]


def wrong_commands(text: str) -> list[str]:
    """Inline code may leave out `preictal`, as in `device add`. On the Pi, `preictal-edge` is an alias."""
    start = r"(?:^|[(|&;] *|sudo |bin/)"
    commands = find_in_code(rf"{start}preictal +{ARGUMENTS}", text)
    commands += [f"edge {rest}" for rest in find_in_code(rf"{start}preictal-edge +{ARGUMENTS}", text)]
    for span in inline_code(text):
        first, *rest = span.split() or [""]
        if rest and (first,) in command_flags() and (is_group((first,)) or FLAG.search(span)):
            commands.append(span)
    return [command.strip() for command in commands if not command_exists(command)]


def unknown_flags(text: str) -> list[str]:
    known = set().union(*command_flags().values(), *OTHER_TOOLS_FLAGS.values())
    spans = [span for span in inline_code(text) if span.startswith("--")]
    return [flag for span in spans for flag in FLAG.findall(span) if flag not in known]


def unknown_make_targets(text: str) -> list[str]:
    rules = re.findall(r"^([\w\- ]+):(?!=)", (ROOT / "Makefile").read_text(), re.MULTILINE)
    targets = " ".join(rules).split()
    return [name for name in find_in_code(r"(?:^|&& )make ([a-z][\w-]*)", text) if name not in targets]


def module_exists(name: str) -> bool:
    if name.partition(".")[0] not in SOURCE_FOLDERS:
        return find_spec(name.partition(".")[0]) is not None
    path = ROOT.joinpath(*name.split("."))
    return path.with_suffix(".py").exists() or (path / "__main__.py").exists()


def unknown_modules(text: str) -> list[str]:
    """Modules run with `python -m`, and benchmarks named in a command or in a table's Benchmark column."""
    benchmarks = find_in_code(r"(?:make bench ARGS=\"?|-m benchmarks )([a-z_]+)", text)
    for table in re.findall(r"^\| Benchmark \|.*\n((?:\|.*\n)+)", text, re.MULTILINE):
        benchmarks += re.findall(r"^\| `(\w+)`", table, re.MULTILINE)
    modules = find_in_code(r"python[\d.]* -m ([\w.]+)", text) + [f"benchmarks.{name}" for name in benchmarks]
    return [name for name in modules if not module_exists(name)]


def unknown_extras(text: str) -> list[str]:
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    lists = find_in_code(r"(?:preictal|(?<![\w.])\.)\[([a-z, ]+)\]", text)
    names = re.findall(r"\w+", " ".join(lists)) + re.findall(r"the\s+`(\w+)`\s+extra\b", prose(text))
    return [name for name in names if name not in extras]


def missing_paths(text: str) -> list[str]:
    """Paths from the repository's root. A `*` must match something, and one with a placeholder is skipped."""
    folders = "|".join(map(re.escape, (*SOURCE_FOLDERS, "docs")))
    paths = find_in_code(rf"(?:^|\s)((?:{folders})/[\w./*-]*)(?=$|[\s:])", text)
    # The Pi's installer is run from a copy of the repository, in a folder named preictal.
    paths = [re.sub(r"^preictal/(?=infra/)", "", path) for path in paths]
    real = [path for path in paths if not re.search(r"\b[A-Z]{2,}\b(?!\.md)", path)]
    return [path for path in real if not any(ROOT.glob(path.rstrip("/")))]


TEXT_CHECKS = (
    wrong_commands,
    unknown_flags,
    unknown_make_targets,
    unknown_modules,
    unknown_extras,
    missing_paths,
)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@each_page
def test_links_images_and_anchors_exist(page):
    assert broken_links(page) == []


@each_page
def test_commands_flags_and_paths_exist(page):
    text = page.read_text()
    assert {check.__name__: found for check in TEXT_CHECKS if (found := check(text))} == {}


def test_every_page_of_the_manual_can_be_reached_from_the_readme():
    reached, waiting = set(), [ROOT / "README.md"]
    while waiting:
        page = waiting.pop()
        if page not in reached and page.suffix == ".md" and page.exists():
            reached.add(page)
            waiting += [target for _, target, _ in links(page)]
    assert [page for page in PAGES if page not in reached and not page.is_relative_to(ROOT / "tests")] == []


def test_pages_that_the_source_mentions_exist():
    files = [ROOT / name for name in ("template.yaml", "Makefile", "pyproject.toml")]
    files += [
        path
        for folder in SOURCE_FOLDERS
        for path in (ROOT / folder).rglob("*")
        if path.is_file()
        and not {"__pycache__", "fixtures", "node_modules"} & {*path.relative_to(ROOT).parts}
    ]
    missing = [
        f"{path.relative_to(ROOT)}: {page}"
        for path in files
        for page in re.findall(r"\bdocs/[\w/-]+\.md", path.read_text(errors="ignore"))
        if not (ROOT / page).exists()
    ]
    assert missing == []


def test_a_wrong_link_image_or_anchor_is_rejected(tmp_path):
    (tmp_path / "other.md").write_text("# Other\n\n## 2. The `gate`\n\n```sh\n# comment\n```\n")
    page = tmp_path / "page.md"
    page.write_text(
        "# Top\n[a](other.md#2-the-gate) [b](#top) [c](https://example.org/x.md)\n"
        "[d](gone.md) ![e](gone.png) [f](other.md#comment) [g](#bottom)\n"
    )
    assert broken_links(page) == ["gone.md", "gone.png", "other.md#comment", "#bottom"]


@pytest.mark.parametrize(
    ("check", "right", "wrong"),
    [
        (wrong_commands, "`preictal evaluate x`", "`preictal evaluat x`"),
        (wrong_commands, "`preictal model detector list P`", "`preictal model detector lists P`"),
        (wrong_commands, "`preictal evaluate x --report r.html`", "`preictal inspect x --report r.html`"),
        (wrong_commands, "`device add --csr f`", "`device revoke --csr f`"),
        (wrong_commands, "`preictal-edge doctor`", "`preictal-edge nurse`"),
        (
            wrong_commands,
            "```sh\npreictal train x \\\n  --out m  # not --in\n```",
            "```sh\npreictal train x \\\n  --in m\n```",
        ),
        (unknown_flags, "`--no-bulletins`", "`--no-bullets`"),
        (unknown_make_targets, "`make test`", "`make tea`"),
        (unknown_modules, "`python -m benchmarks.cost`", "`python -m benchmarks.price`"),
        (unknown_modules, "`make bench ARGS=cost`", "`make bench ARGS=price`"),
        (unknown_modules, "| Benchmark |\n|---|\n| `cost` |\n", "| Benchmark |\n|---|\n| `price` |\n"),
        (unknown_extras, '`pip install ".[cloud,train]"`', '`pip install ".[cloud,rain]"`'),
        (missing_paths, "`tests/test_docs.py`", "`tests/test_dogs.py`"),
    ],
)
def test_a_name_that_does_not_exist_is_rejected(check, right, wrong):
    assert check(right) == []
    assert len(check(wrong)) == 1
