"""Stage 2: SBML and Antimony text becomes a Network."""

from ...runtime.errors import ModelError
from .. import files
from ..network.network import Network
from .antimony import antimony_to_sbml
from .combine import unpack
from .sbml import read_sbml


def read_content(data: bytes, name: str) -> Network:
    """Read the content of a model file, or of a COMBINE archive."""
    return read_text(files.decode(unpack(data) if data.startswith(b"PK\x03\x04") else data), name)


def read_text(text: str, name: str) -> Network:
    """Read either format, told apart by content. `name` serves a model that has none."""
    files.check_length(len(text))
    text = files.tidy(text)
    if not text.strip():
        raise ModelError("the model is empty")
    if text.startswith("PK\x03\x04"):
        raise ModelError("this is a zip archive, not SBML or Antimony text; give the path of its file")
    if "\0" in text:
        raise ModelError("this is a binary file, not SBML or Antimony text")
    text = text.encode(errors="replace").decode()
    return read_sbml(text if text.lstrip().startswith("<") else antimony_to_sbml(text), name)
