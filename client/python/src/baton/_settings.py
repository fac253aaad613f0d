"""Where the daemons are and how to be let in, from arguments and the environment."""

from __future__ import annotations

import os
import re
import ssl
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Union
from urllib.parse import urlsplit

from ._errors import Invalid

DEFAULT_URL = "http://127.0.0.1:7422"
FilePath = Union[str, "os.PathLike[str]"]


@dataclass(frozen=True)
class Endpoint:
    tls: bool
    host: str
    port: int
    authority: str
    path: str

    def __str__(self) -> str:
        return f"{'https' if self.tls else 'http'}://{self.authority}{self.path}"


@dataclass(frozen=True)
class Settings:
    endpoints: tuple[Endpoint, ...]
    token: str | None = field(repr=False)
    tls: ssl.SSLContext | None

    def is_like(self, other: Settings) -> bool:
        """Whether both are sure to reach one cluster, with the same rights."""
        return set(self.endpoints) == set(other.endpoints) and self.token == other.token


def read_settings(urls: str | Sequence[str] | None, token: str | None, token_file: FilePath | None,
                  tls_ca: FilePath | None) -> Settings:
    if urls is None:
        urls = os.environ.get("BATON_API") or DEFAULT_URL
    if isinstance(urls, str):
        urls = urls.split(",")
    endpoints = tuple(_endpoint(url.strip()) for url in urls if url.strip())
    if not endpoints:
        raise Invalid(f"the list of URLs is empty; give one such as {DEFAULT_URL}")
    token = _token(token, token_file)
    tls_ca = tls_ca or os.environ.get("BATON_TLS_CA")
    for endpoint in (each for each in endpoints if not each.tls):
        if tls_ca:
            raise Invalid(f"a TLS CA is set, but {endpoint} has no TLS; use https://")
    tls = _tls(tls_ca) if any(each.tls for each in endpoints) else None
    return Settings(endpoints, token, tls)


def _endpoint(url: str) -> Endpoint:
    if re.search("[@?#]", url):
        # Not quoted, since that is where a secret would be.
        raise Invalid("a daemon's URL has no user, password or query; a token goes in BATON_TOKEN")
    try:
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and re.fullmatch("[!-~]+", url):
            parts.hostname.encode("idna")
            tls = parts.scheme == "https"
            port = parts.port or (443 if tls else 80)
            return Endpoint(tls, parts.hostname, port, parts.netloc, parts.path.rstrip("/"))
    except ValueError:
        pass
    raise Invalid(f"{url!r} is not a URL such as {DEFAULT_URL}")


def _token(token: str | None, path: FilePath | None) -> str | None:
    if token is not None and path is not None:
        raise Invalid("give token or token_file, not both")
    if token is None and path is None:
        token, path = os.environ.get("BATON_TOKEN"), os.environ.get("BATON_TOKEN_FILE")
    if not token and path:
        try:
            with open(path, encoding="utf-8", errors="replace") as file:
                token = file.read().strip()
        except OSError as error:
            # Nor is the path quoted: it may be a token that was put in the wrong variable.
            raise Invalid(f"cannot read the token file: {error.strerror}") from None
        if not token:
            raise Invalid(f"the token file {os.fspath(path)} is empty")
    if token and not token.isprintable():
        raise Invalid("the token has a line break or another control character")
    return token or None


def _tls(authorities: FilePath | None) -> ssl.SSLContext:
    path = os.fspath(authorities) if authorities else None
    try:
        context = ssl.create_default_context(cafile=path)
    except OSError as error:
        raise Invalid(f"cannot read certificates from the TLS CA {path}: {error}") from None
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    # Python 3.13 would refuse an authority made by a plain `openssl req`, which libbaton accepts.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context
