"""The model inside a COMBINE archive. Nothing is written to disk."""

import io
import posixpath
import zipfile
import zlib
from urllib.parse import unquote
from xml.parsers import expat

from ...runtime.errors import ModelError
from .. import files, limits

_MANIFEST = "manifest.xml"


def unpack(data: bytes) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = {_plain(member.filename): member for member in archive.infolist()}
            if _MANIFEST not in members:
                raise ModelError(f"this zip archive is no COMBINE archive, as it has no {_MANIFEST}; unpack the model")
            location = _choose(_entries(_read(archive, members[_MANIFEST])))
            member = members.get(location) or members.get(unquote(location))
            if member is None:
                raise ModelError(f"the archive's manifest lists {location}, which the archive does not hold")
            return _read(archive, member)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, expat.ExpatError) as error:
        raise ModelError(f"cannot read the archive, which is damaged or encrypted: {error}") from None


def _plain(location: str) -> str:
    return posixpath.normpath(location.replace("\\", "/")).lstrip("/")


def _read(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    files.check_length(member.file_size)
    with archive.open(member) as file:
        return file.read(limits.FILE_BYTES)


def _entries(manifest: bytes) -> list[dict[str, str]]:
    def refuse_entity(*declaration: object) -> None:
        raise ModelError("the archive's manifest declares XML entities; remove them")

    entries: list[dict[str, str]] = []
    parser = expat.ParserCreate("utf-8")
    parser.StartElementHandler = lambda name, attributes: entries.append(attributes)
    parser.EntityDeclHandler = refuse_entity
    parser.Parse(files.decode(manifest).lstrip(), True)
    return [entry for entry in entries if "location" in entry]


def _choose(entries: list[dict[str, str]]) -> str:
    """The one model, or of several the master file."""
    for kind in ("sbml", "antimony"):
        models = {_plain(e["location"]): e for e in entries if kind in e.get("format", "").lower()}
        masters = [location for location, entry in models.items() if entry.get("master") in ("true", "1")]
        if len(chosen := masters or list(models)) == 1:
            return chosen[0]
        if chosen:
            raise ModelError(f"the archive holds several models ({', '.join(chosen[:8])}); unpack the one you mean")
    raise ModelError("the archive's manifest lists no SBML or Antimony model")
