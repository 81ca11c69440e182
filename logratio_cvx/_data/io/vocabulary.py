"""What the names of rows and columns give away."""

import re
from collections.abc import Callable, Sequence

_ELEMENTS = (
    "H|He|Li|Be|B|C|N|O|F|Ne|Na|Mg|Al|Si|P|S|Cl|Ar|K|Ca|Sc|Ti|V|Cr|Mn|Fe|Co|Ni|Cu|Zn|Ga|Ge|As|Se|"
    "Br|Kr|Rb|Sr|Y|Zr|Nb|Mo|Ru|Rh|Pd|Ag|Cd|In|Sn|Sb|Te|I|Xe|Cs|Ba|La|Ce|Pr|Nd|Sm|Eu|Gd|Tb|Dy|Ho|"
    "Er|Tm|Yb|Lu|Hf|Ta|W|Re|Os|Ir|Pt|Au|Hg|Tl|Pb|Bi|Th|U"
)
_TWO_LETTERS = "|".join(symbol for symbol in _ELEMENTS.split("|") if len(symbol) == 2)
_ANALYTE = re.compile(
    rf"(?:(?i:(?:t|tot|total|σ)[ _.]?Fe\d?O\d?|TFe|(?:{_TWO_LETTERS})\d?O\d?(?:t|tot|total)?"
    rf"|[A-Z]\d?O\d|[A-Z]2O|{_TWO_LETTERS}|L\.?O\.?I|TOC|NH4"
    rf"|HCO3)|\d{{1,3}}(?:{_ELEMENTS})|(?:{_TWO_LETTERS})\d{{2,3}}|(?i:{_ELEMENTS})(?![-_ .]?\d))"
    r"(?![A-Za-z\d/#])"
    # S. aureus and p__Firmicutes are not sulphur and phosphorus.
    r"(?!__|[._ ]+(?!(?i:total|check|perc|weight))[A-Za-z][a-z]{3})"
)
_AMOUNT = (
    r"pp[mbt]|(?:wt|mol|vol|at|mass|weight)[. _]*(?:%|pct|percent)|%(?: ?(?:wt|m/m|w/w))?|‰|pct"
    r"|per ?cent|[mµμunp]?(?:g|mol|eq)[/_ ](?:k?g|t|[md]?l|100 ?g)(?:-1|⁻¹)?|gpt|oz/t"
)
_AMOUNT_UNIT = re.compile(rf"{_AMOUNT}|counts?|reads|cps|[mµμun]m(?-i:(?<=M))", re.IGNORECASE)
_OTHER_UNIT = re.compile(
    r"[kcmµμu]?m|ft|[km]?g|m?l|°[cf]?|deg(rees?| ?c)?|y(ea)?rs?|days?|h|min|s|[mk]a|mv|kg/m[2²]"
    r"|[µμum]s/c?m|g/cm[3³]|units?",
    re.IGNORECASE,
)
_UNIT_IN_NAME = re.compile(
    rf"[(\[（] *({_AMOUNT}) *[)\]）]|(?:[ _.,/-]|(?=%|wt))({_AMOUNT})"
    r"(?:(?![A-Za-z])|(?<=%)(?=[CNSP]\b))",
    re.IGNORECASE,
)
_TAXON = re.compile(
    r"(?:^|[;|])\s*(?:[dkpcofgst]|sk|D_\d+)__|^[kpcofg]_[A-Z[]|^(?i:[zs]?otu|asv|esv|sv)[ _.-]?\d"
    r"|^[0-9a-f]{32}$|^[ACGT]{30,}$"
    r"|^(?:Bacteria|Archaea|Eukaryota|Fungi|Root|Unassigned)(?:\(\d+\))?[;|]"
)
_PART = re.compile(
    r"^(?:part|taxon|taxa|tax|feature|feat|gene|protein|prot|metabolite|species|genus|comp|var)"
    r"[ _.-]?\d+$|^(?:sp|tr)\||^ens[a-z]*[gpt]\d|^c?\d\d:\d(?!\d)|otu[_ ]?\d"
    r"|(?:aceae|coccus|bacter|bacterium|bacillus|monas|oides|myces|vibrio|spira|idium|tella"
    r"|bacteri(?:a|ota)|[ci]utes|oidetes|oidota|[il]ales|microbia|oplasma|philus)\b"
    r"|^(?-i:[OPQ]\d[A-Z\d]{3}\d|[A-NR-Z]\d(?:[A-Z][A-Z\d]{2}\d){1,2})\b"
    r"|^(?-i:K\d{5}|HMDB\d+|GO:\d+|IPR\d+)\b|^denovo\d"
    r"|^(?:akkermansia|alistipes|blautia|dorea|escherichia|klebsiella|roseburia|veillonella)",
    re.IGNORECASE,
)
# Latin names of genera, and the endings of chemical names. Many English words end alike.
_SOUNDS_LIKE_PART = re.compile(
    r"^\[?[A-Z][a-z]{2,}(?:a|ae|us|um|ter|es|is|ix|as|o|on|ans|ens)\]?(?:$|[ ._])"
    r"|^[A-Z]\. ?[a-z]{4}|^[a-z]_[A-Z]|(?i:[a-z]{2}(?:ine|ate|ose|ol|ide|one|ene|ite)|ic[ ._]acid)$"
)
_REMAINDER = re.compile(
    r"others?|rest|.*un(assigned|classified|known|identified|mapped|integrated|grouped).*",
    re.IGNORECASE,
)
_LOG = re.compile(
    r"(?<![a-z])(?:log(?:2|10|1p|counts|cpm|norm)?|ln|r?clr|npx|vst|rlog)(?![a-z\d])", re.IGNORECASE
)
CODED = re.compile(r"\d")
MEASURE_OF_PART = re.compile(
    r"(?<![a-z])(?:length|probability|peptides|psms?|score|mass|coverage|weight|fold|ratio|mean"
    r"|average|stdev|[pq].?val(?:ue)?)(?![a-z])",
    re.IGNORECASE,
)
_ERROR = re.compile(
    r"[ _.(-](?:(?:int|prop)?[12] ?(?:se|sd?|σ|sigma)|err(?:or)?|unc(?:ertainty)?|r?sd|se|lod)"
    r"(?![a-z])",
    re.IGNORECASE,
)
# Isotope values are ratios in per mille, and any ratio is a function of parts.
_RATIO = re.compile(
    r"(?<![A-Za-z])(?:(?:[δΔ∂]|[dD]|[Dd]elta)[ _.]?(?:2H|7Li|11B|1[34]C|15N|1[78]O|30Si|34S"
    r"|37Cl|44Ca|56Fe)|δ ?D|dD|(?i:ratio)|C ?[/:] ?[NPS]|N ?[/:] ?P)(?![A-Za-z\d])"
    r"|[δε]\d*[A-Z][a-z]?\b(?!-)"
)
_SAMPLE = re.compile(
    r"^(?:s|samp(?:le)?|subj(?:ect)?|patient|site|plot|mouse|obs|run|rep|case)[ _.-]?\d"
    r"|^(?:ctrl|control|trt|treated|wt|ko)(?:[ _.-]?(?:\d|[a-z]$)|$)"
    r"|^(?:[sed]r[rsxz]|gsm|samn|mgya)\d{4}|^(?:lfq )?intensity ",
    re.IGNORECASE,
)

# These are matched against ``key(name)``.
_ID = r"(?: ?(?:ids?|names?|no|nr|number|code|label))"
SAMPLE_ID = re.compile(
    rf"(?:sample|lab|specimen){_ID}|samples?|specimen|probe|muestra|[eé]chantillon|amostra"
)
SAMPLE_UNIT = re.compile(rf"(?:subject|patient|participant|site|station|run|field|mouse){_ID}?")
ANY_ID = re.compile(r"|ids?|names?|index|row ?names?|labels?|x|v1|column ?\d+")
PART_ID = re.compile(
    r"(?:z?otus?|asvs?|features?|tax(?:on|a|onomy)|clade|lineage|genes?|(?:majority )?proteins?"
    r"|peptide|metabolites?|compounds?|elements?|analytes?|oxides?|parts?|component|m z"
    r"|isotope|pathway|gene (?:family|symbol)|protein groups?|lipids?|phylotype"
    rf"|representative sequence){_ID}?"
)
CATALOGUE_ID = re.compile(rf"(?:accession|entry|uniprot|symbol|ko|cog|hmdb|kegg){_ID}?")
FEATURE_ID = re.compile(rf"(?:z?otu|asv|feature|clade){_ID}")
# Laboratories label the header row itself, so "Analyte" may stand over the ids.
ROW_ID = re.compile(
    rf"(?:.* )?(?:id|name|no|nr|number|code|index)|{SAMPLE_UNIT.pattern}"
    r"|(?:analyte|element|parameter)s?(?: symbol)?"
)
TAXONOMY = re.compile(r"tax(?:on|a|onomy)|(?:consensus ?)?lineage|classification|clade name")
TOTAL = re.compile(r"(?:grand |row )?(?:totals?|sum|summe|somme|gesamt)|total (?:reads|counts?)")
SUMMARY = re.compile(
    rf"{TOTAL.pattern}|mean|average|avg|median|std?\.? ?dev|standard deviation|minimum|maximum"
    r"|mittelwert|moyenne|promedio"
)
# Alone, any of these may name a sample.
STATISTIC = re.compile(rf"{SUMMARY.pattern}|min|max|[12r]?s ?d|std|sem?|cv|n|count|range")
RESULT = re.compile(
    r"abundance|values?|results?|amount|conc(?:entration)?|intensity|quantity|peak area"
)
TAXON_ID = re.compile(r"(?:ncbi |clade )?tax(?:on|onomy)? ?id")
UNITS_LABEL = re.compile(r"units?(?: symbol)?|einheit|unit[eé]s?|unidad(?:es)?")
LIMIT_LABEL = re.compile(
    r"(?:lower |method )?(?:det(?:ection)?|reporting) limits?|detection|limit of detection"
    r"|l?lo[dqr]|[lm]?dl|lld"
)
METHOD_LABEL = re.compile(
    r"(?:analy(?:sis|tical) )?(?:method|scheme)(?: code)?|upper (?:detection )?limit|digestion"
)
_VARIABLE = (
    r"age|sex|gender|bmi|status|group|class|label|batch|treatment|outcome|response|disease"
    r"|diagnosis|condition|timepoint|ph"
)
# A sample may be called Treatment or Disease, but not one of these.
VARIABLE_ROW = re.compile(r"age|sex|gender|bmi|group|class|label|diagnosis|factors")
PEAK_OR_GENE = re.compile(r"(?:row |average )?(?:m ?z|rt|retention time)(?: ?med)?|chr|strand")
DESCRIPTOR = re.compile(
    rf"{TOTAL.pattern}|{SAMPLE_ID.pattern}|{SAMPLE_UNIT.pattern}"
    r"|(?:\S+ ){0,2}(?:id|no|nr|number|code)|serial|index|row|n°"
    r"|(?:lat(?:itude)?|lon(?:g|gitude)?|easting|northing|utm|elev(?:ation)?|alt(?:itude)?|depth"
    r"|azimuth|dip|interval|age|date|time|days?|weeks?|months?|year|temp(?:erature)?|ph)"
    r"(?: \S+){0,2}"
    rf"|[xyz] ?coo(?:rd(?:inate)?)?|from|to|east|north|{_VARIABLE}|(?:\S+ )?weight|height|event"
    r"|(?:ec|eh|orp|redox|(?:\S+ )?conductivity|cond|(?:\S+ )?conductance|salinity|turbidity)"
    r"(?: (?:[^\W\d]\S*|1 5|25)){0,3}"
    r"|plate|cage|replicate|visit|dose|target|case|library size|num ?otus|idx|(?:\S+ ){1,2}date"
)
PART_DESCRIPTOR = re.compile(
    rf"{SUMMARY.pattern}|{LIMIT_LABEL.pattern}|{UNITS_LABEL.pattern}|{PART_ID.pattern}"
    rf"|{TAXON_ID.pattern}|confidence|size|length|rt|retention time|coverage"
    r"|estimated number of reads.*|prevalence|additional species|mol weight|score"
    r"|(?:row |average )?(?:m ?z|rt|retention (?:time|index)|mass)(?: ?(?:min|max|med))?|charge"
    r"|start|end|chr|strand|n (?:proteotypic )?sequences|(?:unique )?peptides|[pq] ?value|fdr"
    r"|npeaks|basemean|log2? ?(?:fc|fold ?change)|p ?adj"
)


def key(name: str) -> str:
    """Return a name in lower case, without punctuation or a bracketed unit."""
    name = re.sub(r"[(\[（].*?[)\]）]|(?<=[a-z])(?=ID\b)", " ", name)
    return " ".join(re.findall(r"[^\W_]+°?", name.casefold()))


def share(names: Sequence[str], test: Callable[[str], object]) -> float:
    """Return the share of names that pass a test, from a sample if they are many."""
    sample = names[:: 1 + len(names) // 200]
    return sum(bool(test(name)) for name in sample) / max(1, len(sample))


def describes(name: str) -> bool:
    """Whether a name is that of an id, a place, a total, a ratio or a usual variable."""
    return not is_taxon(name) and bool(DESCRIPTOR.fullmatch(key(name)) or is_derived(name))


def is_variable(name: str) -> bool:
    """Whether a name is that of a variable which describes samples and never parts."""
    return bool(re.fullmatch(_VARIABLE, key(name)))


def is_remainder(name: str) -> bool:
    """Whether a name stands for all that was not named."""
    return bool(_REMAINDER.fullmatch(name))


def says_log(name: str) -> bool:
    """Whether a name says that the values are logs."""
    return bool(_LOG.search(name))


def sounds_like_part(name: str) -> bool:
    """Whether a name may be a genus, a species, a chemical or a mineral."""
    return bool(_SOUNDS_LIKE_PART.search(name))


def is_analyte(name: str) -> bool:
    """Whether a name starts with an element, an isotope or an oxide."""
    return bool(_ANALYTE.match(name))


def is_derived(name: str) -> bool:
    """Whether a name is derived from analytes, as La/Yb, Mg#, δ13C and the error Cu_2SE are."""
    top, _, bottom = name.partition("/")
    if _RATIO.search(name):
        return True
    if _ERROR.search(name) and is_analyte(re.split(r"[ _.(-]", name)[0]):
        return True
    return is_analyte(top.removesuffix("#")) and (is_analyte(bottom) or name.endswith("#"))


def is_taxon(name: str) -> bool:
    """Whether a name is a lineage, or the id of an OTU or a sequence variant."""
    return bool(_TAXON.search(name))


def is_feature(name: str) -> bool:
    """Whether a name reads as that of a taxon, a gene, a protein or a numbered part."""
    return is_taxon(name) or bool(_PART.search(name))


def is_part(name: str) -> bool:
    """Whether a name reads as a part's and not a sample's."""
    analyte = len(name) > 1 and (_ANALYTE.fullmatch(name) or unit_in_name(name))
    return bool(analyte) or is_feature(name)


def is_sample(name: str) -> bool:
    """Whether a name reads as a sample's and not a part's."""
    return bool(_SAMPLE.search(name))


def is_amount(unit: str) -> bool:
    """Whether a unit measures the amount of a part."""
    return bool(_AMOUNT_UNIT.fullmatch(unit))


def as_unit(cell: str) -> str:
    """Return the unit that a cell names, or ""."""
    unit = cell.strip("()[] ")
    return unit if is_amount(unit) or _OTHER_UNIT.fullmatch(unit) else ""


def unit_in_name(name: str) -> str:
    """Return the unit in a name such as ``SiO2 (wt%)`` or ``Cu_ppm``, or ""."""
    found = _UNIT_IN_NAME.search(name)
    return (found[1] or found[2]) if found else ""


def scale(unit: str) -> str:
    """Return one spelling for units of the same size."""
    unit = re.sub(r"[µμ]", "u", re.sub(r"[. ]", "", unit.lower())).replace("_", "/")
    if re.fullmatch(r"(wt|mass|weight)?/?(%|pct|percent)(wt|m/m|w/w)?", unit):
        return "%"
    same = {
        "mg/kg": "ppm",
        "ug/g": "ppm",
        "g/t": "ppm",
        "gpt": "ppm",
        "ug/kg": "ppb",
        "ng/g": "ppb",
    }
    return same.get(unit, unit)
