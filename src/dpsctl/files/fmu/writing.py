"""Packs an FMU."""

from __future__ import annotations

import re
import uuid
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from dpsctl.files.fmu.compiling import binaries
from dpsctl.files.fmu.contents import contents_of
from dpsctl.files.fmu.description import description, require_printable
from dpsctl.files.fmu.equations import Equations
from dpsctl.files.fmu.source import model_text, sources
from dpsctl.files.output import replacing
from dpsctl.reduction.ranged.model import RangeModel
from dpsctl.systems.matrix_system import MatrixSystem

_LONGEST_IDENTIFIER = 48


def write_fmu(model: MatrixSystem | RangeModel, path: Path) -> None:
    """Write `model`, under the name of its file."""
    contents = contents_of(model)
    require_printable(contents)
    equations, identifier = Equations(contents), _identifier(path.stem)
    text = model_text(contents, equations)
    guid = f"{{{uuid.uuid5(uuid.NAMESPACE_OID, identifier + text)}}}"
    code = sources(identifier, guid, text)
    files = {"modelDescription.xml": description(contents, equations, path.stem, identifier, guid)}
    files |= {f"sources/{name}": own.encode() for name, own in sorted(code.items())}
    with replacing(path) as scratch, scratch.open("wb") as stream, ZipFile(stream, "w") as archive:
        for name, content in (files | binaries(identifier, code)).items():  # compiling may meet a full disk too
            entry = ZipInfo(name)  # with no date, so that the same model gives the same file
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, ZIP_DEFLATED)


def _identifier(name: str) -> str:
    """A name for files and for C, as near to the user's as it can be."""
    plain = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:_LONGEST_IDENTIFIER]
    return plain if plain[:1].isalpha() else f"model_{plain}".rstrip("_")
