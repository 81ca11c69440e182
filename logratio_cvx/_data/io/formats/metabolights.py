"""Read MetaboLights' metabolite assignment file (MAF): fixed columns, and then the samples."""

import re

from logratio_cvx._base.mends import assumed
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.cells import Cells, Turn
from logratio_cvx._data.io.options import Reading

_FIXED = re.compile(
    r"(?:database_)?identifier|chemical_(?:formula|shift)|smiles|inchi(?:_?key)?|description"
    r"|metabolite_identification|mass_to_charge|fragmentation|modifications|charge|multiplicity"
    r"|retention_(?:time|index)|taxid|species|database(?:_version)?|reliability|uri"
    r"|search_engine(?:_score)?|smallmolecule_abundance_.*|opt_.*"
)


def turn(cells: Cells, reading: Reading) -> Turn | None:
    """Name each feature by its metabolite, or else by its mass and retention time."""
    keys = (words.key(name).replace(" ", "_") for name in cells.names[:200])
    fixed = {key: j for j, key in enumerate(keys) if _FIXED.fullmatch(key)}
    marks = {"mass_to_charge", "chemical_shift", "metabolite_identification"} & fixed.keys()
    if not marks or len(fixed) < 3:
        return None
    is_text, is_empty = cells.census
    others = [j for j, name in enumerate(cells.names) if name and j not in fixed.values()]
    samples = [j for j in others if not is_text[j] and not is_empty[j]]
    if not samples:
        raise ValueError("it is a MetaboLights file that lists metabolites, but has no amounts.")
    reading.notes.append(
        assumed("A MetaboLights file, with samples after its fixed columns", "orientation")
    )
    reading.found.vouched = True
    if "species" in fixed:  # It is the organism that was sampled, and no rank of a part.
        cells.names[fixed["species"]] = "organism"

    def texts(*titles: str) -> list[list[str]]:
        return cells.columns([fixed[title] for title in titles if title in fixed])

    titles = texts("metabolite_identification", "description", "database_identifier", "identifier")
    places = texts("mass_to_charge", "chemical_shift", "retention_time")
    names = [
        next((x[i] for x in titles if x[i].lower() not in ("", "na", "unknown")), "")
        or "@".join(x[i] for x in places if x[i])
        for i in range(len(cells.values))
    ]
    return Turn(samples, min(fixed.values()), names=names)
