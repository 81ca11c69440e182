"""Every option that a doubt or a refusal offers is applied, as the message has it."""

import numpy as np
import pandas as pd
import pytest

from logratio_cvx._base.mends import Arg, message_of, pieces_of

VALUES = np.array([[1.5, 20, 300], [4, 50, 600], [7, 80, 900], [2, 30, 700]])
NEGATIVE = "Sample,Cu,Zn,Pb\na,-0.5,20,300\nb,4,50,600\nc,7,80,900\nd,2,30,700\n"
LONG = pd.DataFrame(VALUES, list("abcd"), ["u", "v", "w"]).stack().reset_index()
NPX = pd.DataFrame({"SampleID": list("aabb"), "OlinkID": ["O1", "O2"] * 2, "NPX": [1, 2, 3, -1]})

# A file, and for each option that is offered, the parts that it must give. None is a clear refusal.
CASES = {
    "negative": (
        NEGATIVE,
        {
            "negatives='limits'": np.where(VALUES == 1.5, 0, VALUES),
            "negatives='missing'": np.where(VALUES == 1.5, np.nan, VALUES),
        },
    ),
    "no names": (
        "a,1.5,20,300\nb,4,50,600\nc,7,80,900\nd,2,30,700\ne,1,1,1\n",
        {
            "header=1": np.vstack([VALUES[1:], [1, 1, 1]]),
            "header=False": np.vstack([VALUES, [1, 1, 1]]),
        },
    ),
    "long": (
        LONG.set_axis(["sample", "thing", "value"], axis=1).to_csv(index=False),
        {"long=('sample', 'thing', 'value')": VALUES, "long=False": None},
    ),
    "logs": (
        NPX.to_csv(index=False),
        {"log_base=2": [[2, 4], [8, 0.5]], "negatives='keep'": [[1, 2], [3, -1]]},
    ),
    "orientation": (
        "plant,M1,M2,M3\nx1,1,2,3\nx2,4,5,9\n",
        {
            "orientation='rows'": [[1, 2, 3], [4, 5, 9]],
            "orientation='columns'": [[1, 4], [2, 5], [3, 9]],
        },
    ),
    "unknown names": (
        pd.DataFrame(VALUES + 0.5, list("abcd"), ["foo", "bar", "baz"]).to_csv(
            index_label="Sample"
        ),
        {"parts=['foo', 'bar', 'baz']": VALUES + 0.5},
    ),
    "decimal mark": (
        'Sample,Cu,Zn\na,"1,234","2.345"\nb,"3,456","4.567"\n',
        {
            "decimal='.'": [[1234, 2.345], [3456, 4.567]],
            "decimal=','": [[1.234, 2345], [3.456, 4567]],
        },
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_each_offer_gives_the_reading_that_it_promises(case, read):
    text, expected = CASES[case]
    given = {"orientation": "rows"} if case == "no names" else {}
    try:
        (message,) = read(text).doubts
    except ValueError as error:
        message = message_of(error)
    offers = [x for x in pieces_of(message) if isinstance(x, Arg) and x.value is not ...]
    assert {str(x) for x in offers} == set(expected)
    for offer in offers:
        if (parts := expected[str(offer)]) is None:
            with pytest.raises(ValueError, match="ids repeat"):
                read(text, **{offer.name: offer.value})
            continue
        table = read(text, **given, **{offer.name: offer.value})
        np.testing.assert_allclose(table.parts, parts)
        assert message not in table.doubts
