"""Choose the parts among the numeric columns, by evidence, and say what stays in doubt."""

import re
from collections.abc import Iterable

import numpy as np

from logratio_cvx._base.mends import Arg, Message, assumed
from logratio_cvx._base.messages import listed
from logratio_cvx._data.io import closure, evidence, traits
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.cells import Cells, take
from logratio_cvx._data.io.numerals import BELOW
from logratio_cvx._data.io.options import Reading

MOST_LISTED = 30
_OXIDE = re.compile(r"[^/]*(?:[A-Z][a-z]\d?O|[A-Z]2O)[^/]*")


class Selection:
    """The columns still held to be parts. Each one that leaves gets a note or a doubt."""

    def __init__(self, cells: Cells, columns: list[int], reading: Reading) -> None:
        self.cells, self.columns, self.reading = cells, columns, reading
        self.names = cells.names
        self._doubts: list[str] = []

    def among_columns(self, stated: list[int]) -> None:
        """Narrow a table with samples in rows. ``stated`` are the numbers named as not parts."""
        self._keep([j for j in self.columns if self.names[j]], "since they have no name")
        numeric = sorted(self.columns + stated)
        plain = self._not_descriptors()
        analytes = self._analytes(plain)
        taxa = [j for j in plain if words.is_taxon(x := self.names[j]) or words.is_remainder(x)]
        named = bool(analytes) or len(taxa) >= 0.7 * len(plain) > 0
        total = not named and len(plain) > 3 and closure.is_total(take(self.cells.values, plain))
        vouched = self._vouched(plain[:-1] if total else plain, analytes, taxa)
        # Names may mislead, as "time asleep" does, so a sum is also sought among all numbers.
        pools = [analytes] if named else [plain[:-1] if total else plain, numeric]
        if self._by_sum(pools, vouched):
            return
        self._keep(plain, "going by their names or units")
        if total:
            self._keep(plain[:-1], "being the sum of the parts")
        if analytes:
            left = sorted(set(plain) - set(analytes))
            left = [
                j for j in left if analytes[0] < j < analytes[-1] or _OXIDE.fullmatch(self.names[j])
            ]
            self._keep(analytes, "since they name no element, oxide or concentration")
            if left:
                self._doubt(left, "{} beside the analytes with no known name or unit, and not read")
        elif named:
            inside = [
                j
                for j in plain
                if taxa[0] <= j <= taxa[-1] or j in vouched.sure or j in vouched.likely
            ]
            self._keep(inside, "since they stand apart from the taxa")
        self._by_values(vouched)

    def among_rows(self) -> None:
        """Narrow a turned table. Its rows are parts, but for variables put above or below them."""
        # An assay sheet may have rows for depth or Mg#; among genes and taxa, such names are parts.
        assay = self.reading.negatives != "keep" and self._analytes(self.columns[:200])
        other = words.describes if assay else lambda name: words.TOTAL.fullmatch(name.lower())
        self._keep([j for j in self.columns if not other(self.names[j])], "going by their names")
        if assay or self.reading.negatives == "keep":
            return
        edges = self.columns[:MOST_LISTED] + self.columns[MOST_LISTED:][-MOST_LISTED:]
        if all(words.is_feature(self.names[j]) for j in edges):
            return
        vouched = self._vouched(self.columns, [], [])
        if self._by_sum([self.columns], vouched, turned=True):
            return
        ends = [j for j in self._ends(vouched) if j in edges] if vouched.sure else edges[:10]
        # AGE and PH are genes too, so capitals need the support of the other names.
        named = [
            j
            for j in ends
            if words.is_variable(x := self.names[j]) and (vouched.sure or not x.isupper())
        ]
        if named:
            self._keep([j for j in self.columns if j not in named], "going by their names")
        if vouched.sure or vouched.likely:
            self._by_values(vouched, quiet=True)
        elif len(self.cells.values) > 7:
            ends = self.columns[:3] + self.columns[3:][-3:]
            odd = traits.oddities(self.cells.values, ends, self.columns)
            self._doubt_values({j: x for j, x in odd.items() if x not in traits.FAINT}, [])

    def finish(self, columns: list[int]) -> list[int]:
        """Record what is in doubt, with the option that states the final choice."""
        if self._doubts and columns:
            causes = ". ".join([*self._doubts, "Confirm or correct the parts with "])
            self.reading.doubts.append(causes + as_option(self.names, columns) + ".")
        return columns

    def _keep(self, kept: list[int], reason: str) -> None:
        if left_out := sorted(set(self.columns) - set(kept)):
            shown = self._listed(left_out)
            self.reading.notes.append(
                assumed(f"Numbers that are not parts, {reason}: {shown}", "parts")
            )
        self.columns = kept

    def _listed(self, columns: Iterable[int], most: int = MOST_LISTED) -> str:
        return listed((self.names[j] or f"column {j + 1}" for j in columns), most)

    def _doubt(self, columns: list[int], sentence: str) -> None:
        subject = f"{self._listed(columns)} {'is' if len(columns) == 1 else 'are'}"
        self._doubts.append(sentence.format(subject))

    def _vouched(
        self, columns: list[int], analytes: list[int], taxa: list[int]
    ) -> evidence.Vouched:
        names, units = self.names, self.cells.part_units
        if len(taxa) == len(columns):
            return evidence.Vouched(set(taxa), set())
        if analytes:
            censored = (self.cells.kinds == BELOW).any(axis=0)
            sure = {j for j in analytes if units[j] or censored[j] or words.is_analyte(names[j])}
            return evidence.Vouched(sure, set())
        return evidence.by_name({j: names[j] for j in columns}, units)

    def _by_sum(
        self, pools: list[list[int]], vouched: evidence.Vouched, turned: bool = False
    ) -> bool:
        """Keep the columns with a constant sum, unless the names speak for others."""
        for pool in pools[: 1 + (pools[0] != pools[-1])]:
            if sets := len(pool) > 1 and closure.closed_sets(take(self.cells.values, pool)):
                break
        else:
            return False
        (members, total), *rivals = [([pool[k] for k in x.columns], x.total) for x in sets]
        held = set(self.columns)
        parts, outside = [j for j in members if j in held], sorted(held - set(members))
        named = vouched.sure | vouched.likely
        if len(parts) < 2:
            return False
        # Among rows, one rank of a stacked table has a constant sum too.
        stacked = any(j in vouched.sure or "|" in self.names[j] for j in outside)
        if turned and (stacked or len(outside) > len(parts)):
            return False
        if any(words.is_analyte(self.names[j]) for j in outside if j in named):
            return False  # Trace elements stand beside oxides that add up to 100.
        if named and not named.intersection(parts):
            self._doubt(
                parts, f"{{}} not taken for the composition, though they add up to {total:.4g}"
            )
            return False
        hidden = self._hidden(members, outside, named, total)
        parts, outside = sorted({*parts, *hidden}), [j for j in outside if j not in hidden]
        shown = f"{float(f'{total:.4g}'):,.10g}"
        self._keep(parts, f"since the parts add up to {shown} without them")
        if rivals:
            others = "; ".join(self._listed(x, 6) for x, _ in rivals[:3])
            self._doubts.append(
                f"The parts add up to {shown}, but other columns have a constant sum too: {others}"
            )
        elif outside:
            unknown = [j for j in outside if not words.describes(self.names[j])]
            unknown = [j for j in unknown if not (self.cells.values[:, j] < 0).any()]
            odd = traits.oddities(self.cells.values, unknown[:200], parts)
            alike = [j for j in unknown if j not in odd or not odd[j].telling]
            if (
                len(alike) > 2 * len(parts)
                or sum(map(words.is_feature, (self.names[j] for j in alike))) > 1
            ):
                self._doubt(alike, f"{{}} not read, since the parts add up to {shown} without them")
        return True

    def _hidden(
        self, members: list[int], outside: list[int], named: set[int], total: float
    ) -> set[int]:
        """Return the rare parts among those left out, which hide in the rounding of the total."""
        head = self.cells.values[: 200 if outside else 1]
        sums, rest = np.nansum(head[:, members], axis=1), np.nan_to_num(head[:, outside])
        small = np.abs(rest).mean(axis=0) < 5e-3 * total
        inside = np.array([members[0] < j < members[-1] for j in outside], bool)
        harmless = (sums[:, None] + rest).std(axis=0) <= 1.02 * sums.std()
        rare = np.isin(outside, list(named)) | (
            inside & harmless & ((rest == 0).mean(axis=0) > 0.8)
        )
        return {outside[k] for k in np.flatnonzero(small & rare)}

    def _ends(self, vouched: evidence.Vouched) -> list[int]:
        """Return the columns before the first sure part and after the last."""
        core = vouched.sure or vouched.likely
        first, last = min(core), max(core)
        return [j for j in self.columns if not first <= j <= last]

    def _by_values(self, vouched: evidence.Vouched, quiet: bool = False) -> None:
        """Test the columns that no name vouches for. ``quiet`` is for rows, which are parts."""
        known = vouched.sure | vouched.likely
        unknown = [j for j in self.columns if j not in vouched.sure]
        if not unknown:
            return
        if quiet:
            unknown = self._ends(vouched)
        if len(unknown) > 4 * MOST_LISTED:
            unknown = unknown[: 2 * MOST_LISTED] + unknown[-2 * MOST_LISTED :]
        odd = traits.oddities(self.cells.values, unknown, sorted(known) or self.columns)
        ends = [j for j in self._ends(vouched) if j not in known] if known else []
        for j in ends if not quiet else ():
            if self.cells.part_units[j] and not self.cells.part_units[min(known)]:
                odd.setdefault(j, traits.HAS_UNIT)
        wide = len(self.columns) > MOST_LISTED
        # Deep inside a wide table, some true part is always unlike the others.
        near = {*self.columns[:10], *self.columns[-10:], *ends}
        odd = {j: x for j, x in odd.items() if not wide or j in near}
        few = quiet and len(self.cells.values) < 8
        moved = [j for j, x in odd.items() if not few and (x.telling or j in ends)]
        # In a few samples, a rare taxon may show any mark.
        if len(self.cells.values) < 30:
            thin = not known and (take(self.cells.values, self.columns) == 0).mean() > 0.3
            chancy = {j for j in moved if thin and self.cells.values[:, j].min() == 0}
            moved = [j for j in moved if j not in known and j not in chancy]
        moved = moved if len(self.columns) - len(moved) > 1 else []
        if moved:
            self._keep([j for j in self.columns if j not in moved], "going by their values")
        sure = [j for j in moved if j in ends and (odd[j].telling or len(known) >= 10)]
        if not known and self.columns:
            self._doubts.append(
                "No name, unit or constant total shows which columns are parts, so these were "
                f"taken because they hold numbers: {self._listed(self.columns, 8 if wide else 30)}"
            )
        outer = set(self._ends(vouched)) if known else set()
        doubted = (j for j in odd if j not in sure and (j in moved or j not in known or j in outer))
        self._doubt_values({j: odd[j] for j in doubted}, moved)
        # Where nearly all names are sure, the few that are not stand out wherever they are.
        rare = (
            len(known) <= 100 and not vouched.likely and 0 < len(unknown) <= min(5, len(known) / 2)
        )
        strangers = [j for j in (unknown if rare else ends) if j not in odd]
        if strangers and (not quiet or (len(ends) <= 3 and len(vouched.sure) > 0.8 * len(known))):
            self._doubt(strangers, "{} among the parts, but not named like the others")

    def _doubt_values(self, odd: dict[int, traits.Trait], moved: list[int]) -> None:
        groups: dict[tuple[str, bool], list[int]] = {}
        for j, trait in sorted(odd.items()):
            groups.setdefault((trait.phrase, j in moved), []).append(j)
        for (phrase, left), columns in groups.items():
            has, was = ("has", "was") if len(columns) == 1 else ("have", "were")
            fate = f"so {was} not read as" if left else f"but {was} read as"
            noun = "a part" if len(columns) == 1 else "parts"
            shown = self._listed(columns)
            self._doubts.append(f"{shown} {has} {phrase}, unlike the others, {fate} {noun}")

    def _not_descriptors(self) -> list[int]:
        """Leave out ids, coordinates, totals, durations and the usual variables of a study."""
        names, units = self.names, self.cells.part_units
        has_amounts = any(words.is_amount(units[j]) for j in self.columns if units[j])
        kept = [
            j
            for j in self.columns
            if not words.describes(names[j]) and j not in self.cells.durations
            if names[j] != "n" or _is_element(names, j) or "m" in names
            if not (has_amounts and words.as_unit(units[j]) and not words.is_amount(units[j]))
        ]
        # x, y and z are coordinates or a response, unless they are all the parts there are.
        axes = {
            j
            for j in kept
            if len(names[j]) < 12 and (key := words.key(names[j])) in ("x", "y", "z")
            if not words.is_amount(units[j])
            if key != "y" or words.key(names[j - 1]) == "x" or not _is_element(names, j)
        }
        return [j for j in kept if j not in axes] if len(kept) - len(axes) > 1 else kept

    def _analytes(self, columns: list[int]) -> list[int]:
        """Return the analytes of an assay sheet, or nothing if this is not one."""
        names, units = self.names, self.cells.part_units
        measured = {j for j in columns if units[j] and words.is_amount(units[j])}
        named = {j for j in columns if words.is_analyte(names[j])}
        # Columns called A, B, C, … are not boron and carbon.
        clear = measured | {j for j in named if len(names[j]) > 1}
        if len(clear) < 2 or 2 * len(measured | named) < len(columns):
            return []
        censored = np.any(self.cells.kinds == BELOW, axis=0)
        found = [j for j in columns if j in measured or j in named or censored[j]]
        # Where few columns have a unit, one with an unknown name among the analytes is one.
        if 2 * len(measured) > len(found):
            return found
        return [j for j in columns if found[0] <= j <= found[-1]]


def as_option(names: list[str], columns: list[int]) -> str:
    """Write the arguments of ``read_table`` that choose these columns."""
    if len(columns) <= MOST_LISTED:
        return Message(Arg("parts", [names[j] for j in columns]))
    chosen = set(columns)
    gaps = [names[j] for j in range(columns[0], columns[-1]) if j not in chosen and names[j]]
    span = Arg("parts", slice(names[columns[0]], names[columns[-1]]))
    return Message(span, ", ", Arg("not_parts", gaps)) if gaps else Message(span)


def _is_element(names: list[str], j: int) -> bool:
    """Whether a column such as Y stands beside an analyte that is written in the same case."""
    beside = (name for name in names[max(j - 1, 0) : j + 2] if len(name) > 1)
    return any(words.is_analyte(x) and x[0].islower() == names[j].islower() for x in beside)
