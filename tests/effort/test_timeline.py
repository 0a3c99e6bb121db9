import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from geodetect.effort.timeline import visits_in_progress

MOMENT = st.integers(0, 12)


def times(seconds):
    return pd.to_datetime(np.array(seconds, float), unit="s", utc=True)


@given(st.lists(st.tuples(MOMENT, MOMENT).map(sorted), max_size=6), st.lists(MOMENT | st.none()))
def test_agrees_with_checking_every_visit(spans, marks):
    start, end = np.array([*spans, [np.nan, np.nan], [0, 12]]).T
    observers = ["anna"] * (len(spans) + 1) + ["ben"]
    visits = pd.DataFrame({"observer": observers, "start": times(start), "end": times(end)})
    result = visits_in_progress(pd.DataFrame({"observer": "anna", "time": times(marks)}), visits)
    for mark, number, visit in zip(marks, result["number"], result["visit"], strict=True):
        within = [i for i, (a, b) in enumerate(spans) if mark is not None and a <= mark <= b]
        assert number == len(within)
        assert visit == within[0] if len(within) == 1 else np.isnan(visit)
