"""Builds drivers, and prepares what a user would install. See README.md."""

import fcntl
import hashlib
import re
import shutil
from pathlib import Path

from harness import BUILD, ROOT

HERE = Path(__file__).resolve().parent
BY_PRODUCTS = ("__pycache__", ".mypy_cache", "build", "target", "*.egg-info")


def _files_in(source):
    if source.is_file():
        return [source]
    return [path for path in sorted(source.rglob("*")) if path.is_file() and not any(
        Path(part).match(junk) for part in path.relative_to(source).parts for junk in BY_PRODUCTS)]


def built(name, sources, build):
    """The folder that build(folder) has filled from `sources`, which are files or folders."""
    digest = hashlib.sha256()
    for path in (path for source in sources for path in _files_in(Path(source))):
        digest.update(f"{path}\0".encode() + path.read_bytes())
    folder = BUILD / "clients" / name
    stamp = folder / ".sources"
    folder.parent.mkdir(exist_ok=True)
    with open(folder.parent / f"{name}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not stamp.exists() or stamp.read_text() != digest.hexdigest():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            build(folder)
            stamp.write_text(digest.hexdigest())
    return folder


def readme_examples(client, language):
    text = (ROOT / "client" / client / "README.md").read_text()
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.S | re.M)


def readme_example(client, language):
    return readme_examples(client, language)[0]


def git_repository(scope, *folders):
    repository = scope.new_folder("repository")
    for folder in folders:
        shutil.copytree(ROOT / folder, repository / folder,
                        ignore=shutil.ignore_patterns(*BY_PRODUCTS))
    git = ["git", "-c", "user.name=Test", "-c", "user.email=test@localhost"]
    for words in (["init", "-b", "main"], ["add", "."], ["commit", "-m", "The working tree"]):
        scope.run(*git, *words, cwd=repository, expect=0)
    return repository
