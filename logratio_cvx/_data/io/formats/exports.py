"""The exports of instruments and pipelines, as data. ``exported.py`` reads them all.

Every entry of text is a regular expression for a whole cell. Of several, the best comes
first. R writes a dot for each space of a name.
"""

import re
from dataclasses import dataclass
from functools import cache


@dataclass(frozen=True)
class Flag:
    """Rows that are no measurement: those with this ``value`` in this ``column``.

    Without a column, it is the column of names.
    """

    kind: str
    column: str | None
    value: str = r"(?i)\+|true"


@dataclass(frozen=True)
class Export:
    """A table with a ``mark``, which is a column that only this program writes.

    ``names`` is the column that names the parts. In a wide table, ``quantities`` match a column for
    each sample, and their group is the sample's id. A long table has a column of ``samples``, and
    ``quantities`` is one column.
    """

    program: str
    mark: str
    names: tuple[str, ...]
    quantities: tuple[str, ...]
    samples: tuple[str, ...] = ()
    flags: tuple[Flag, ...] = ()
    #: Ids that are sums, if other ids go on from them.
    totals: str | None = None
    #: Whether the first column names the parts although it holds numbers.
    is_numbered: bool = False
    #: A word that stands where there is no value.
    blank: str | None = None
    #: Whether the quantity is a log to the base 2, and a sample's id may stand for several wells.
    is_npx: bool = False
    #: The titles of rows above the header that may hold the samples' ids.
    ids_above: tuple[str, ...] = ()


_RUN = r"\.(?i:raw|d|mzml|mzxml|wiff2?|dia|htrms)"
_REPORT = r"(?:[._](?:bracken|k?report2?|kraken2?|tsv|txt|out))*"
_DECOYS = Flag("decoy", None, "REV__.*"), Flag("contaminant", None, "CON__.*")
_MAXQUANT = (
    Flag("decoy", "(?i)reverse|decoy"),
    Flag("contaminant", "(?i)(?:potential.)?contaminant"),
    Flag("site-only identification", "(?i)only.identified.by.site"),
    *_DECOYS,
)
_LFQ, *_RAW = (
    rf"(?i){x.replace(' ', '[ ._]')}[ ._](?!peptides$)(.+)"
    for x in ("LFQ intensity", "Reporter intensity corrected", "Intensity", "iBAQ")
)
_SKYLINE_RUNS = ("Replicate.?Name", "Replicate", "File.?Name")
_SKYLINE = Flag("decoy", "Is.?Decoy"), Flag("retention standard", "Standard.?Type", "iRT")

WIDE = (
    Export(
        "MaxQuant",
        "(?i)(?:majority.)?protein.ids|only.identified.by.site",
        ("(?i)protein.ids",),
        (_LFQ, *_RAW),
        flags=_MAXQUANT,
        totals=r"\d+|[LMH]",
    ),
    Export("MaxQuant", _LFQ, (), (_LFQ,), flags=_MAXQUANT),
    Export(
        "FragPipe",
        "Protein Probability",
        ("Protein", "Protein ID"),
        (
            "(.+) MaxLFQ Intensity",
            "(.+) Razor Intensity",
            "(?!.*(?:Total|Unique) Int)(.+) Intensity",
        ),
    ),
    Export("AlphaPept", "(?!.*[ .]).+_LFQ", (), ("(.+)_LFQ",), flags=_DECOYS),
    Export(
        "Proteome Discoverer",
        "Accession",
        ("Accession",),
        tuple(
            rf"{x}:? (F\d+(?::? 1[1-3]\d[NCD]*\b)?|.+?(?=$)).*"
            for x in (r"Abundances \(?Normalized\)?", r"Abundance(?=:? F\d)")
        ),
        flags=(Flag("contaminant", "Contaminant"),),
    ),
    Export(
        "DIA-NN",
        r"Protein\.Group",
        (r"Precursor\.Id", r"Protein\.Group"),
        (rf"(?:.*[\\/])?(.+){_RUN}",),
    ),
    Export(
        "Spectronaut",
        r"PG\.Protein(?:Groups|Accessions)",
        (r"PG\.Protein(?:Groups|Accessions)",),
        (rf"(?:\[\d+\] )?(.+?)(?:{_RUN})?\.PG\.Quantity",),
        blank="Filtered",
    ),
    Export("MZmine", "row m/z", (), ("(.+) Peak area", "(.+) Peak height"), is_numbered=True),
    Export("MZmine", "mz", ("id",), ("datafile:(.+):area", "datafile:(.+):height")),
    Export("Bracken", "taxonomy_lvl", (), (rf"(.+?){_REPORT}_num", "(new_est_reads)")),
)
LONG = (
    Export(
        "Spectronaut",
        r"R\.FileName",
        (r"PG\.ProteinGroups", r"PG\.ProteinAccessions"),
        (r"PG\.Quantity",),
        samples=(r"R\.FileName",),
        flags=(Flag("decoy", r"EG\.IsDecoy"),),
        blank="Filtered",
    ),
    Export(
        "DIA-NN",
        r"Precursor\.Id",
        (r"Protein\.Group",),
        (r"PG\.MaxLFQ", r"PG\.Normalised", r"PG\.Quantity"),
        samples=("Run", r"File\.Name"),
        flags=(Flag("decoy", "Decoy", "1"),),
    ),
    Export(
        "Skyline",
        "Protein.?Abundance",
        ("Protein(?:.?Name)?",),
        ("Protein.?Abundance",),
        samples=_SKYLINE_RUNS,
        flags=_SKYLINE,
    ),
    Export(
        "Skyline",
        "(?:Normalized|Total).?Area",
        ("Molecule(?:.?Name)?", "Peptide.?Modified.?Sequence", "Peptide(?:.?Sequence)?"),
        ("Normalized.?Area", "Total.?Area"),
        samples=_SKYLINE_RUNS,
        flags=_SKYLINE,
    ),
    Export(
        "Olink",
        "OlinkID",
        ("Assay", "OlinkID"),
        ("NPX",),
        samples=("SampleID",),
        flags=(
            Flag("control sample", "Sample_?Type", "(?:\\w+_)?CONTROL"),
            Flag("control assay", "Assay_?Type", r"\w+_ctrl"),
        ),
        is_npx=True,
    ),
)
METABOLON = Export(
    "Metabolon",
    "BIOCHEMICAL(?:.NAME)?",
    ("BIOCHEMICAL(?:.NAME)?",),
    ("(.+)",),
    ids_above=("CLIENT.IDENTIFIER", "CLIENT.SAMPLE.ID", "SAMPLE.NAME", "SAMPLE.ID"),
)
KRAKEN = Export("KrakenTools", "#perc", ("name",), (rf"(?!tot_)(.+?){_REPORT}_all",))


@cache
def _spellings() -> list[re.Pattern[str]]:
    return [re.compile(x) for export in WIDE for x in export.quantities]


def sample_in(name: str) -> str:
    """Return the sample that a whole column's title, or the path of a run, stands for."""
    for _ in range(2):  # "a.mzML Peak area" is the file "a.mzML", which is the run "a".
        name = next((found[1] for x in _spellings() if (found := x.fullmatch(name))), name)
    return name
