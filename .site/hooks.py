"""Builds the site from the pages as they lie in the repository, so that their links work in both places."""

import html
import re
from pathlib import Path

import nbconvert
from latex2mathml.converter import convert
from mkdocs.structure.files import File

import dadrl_jax

ROOT = Path(__file__).parent.parent
PAGES = (
    "README.md",
    "CHANGELOG.md",
    "LICENSE",
    "CITATION.cff",
    "docs/**/*.*",
    "*/README.md",
    "dadrl_jax/**/*.LICENSE",
)
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files, config):
    for path in sorted({path for pattern in PAGES for path in ROOT.glob(pattern)}):
        name = path.relative_to(ROOT).as_posix()
        if not name.startswith("."):
            files.append(File.generated(config, name, abs_src_path=str(path)))
    for notebook in sorted(ROOT.glob("notebooks/*.ipynb")):
        resources = {"unique_key": notebook.stem}
        text, resources = nbconvert.MarkdownExporter().from_filename(notebook, resources)
        for name, content in {f"{notebook.stem}.md": text, **resources["outputs"]}.items():
            files.append(File.generated(config, f"notebooks/{name}", content=content))


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri == "reference.md":
        markdown += "".join(f"\n::: dadrl_jax.{name}\n" for name in dadrl_jax.__all__)
    return markdown.replace(".ipynb)", ".md)")


def on_page_content(content, **_):
    """Formulas become MathML, which browsers draw with no script."""
    return FORMULA.sub(
        lambda found: convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline"),
        content,
    )
