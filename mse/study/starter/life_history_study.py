"""A commented study for a stock with little data, from its life history."""

import datetime
import tomllib
from collections.abc import Mapping
from pathlib import Path

from hcrs.index_ratio import TOO_FAST_FOR_RFB
from mse.conditioning.age_from_life_history import FEWEST_INDEX_VALUES
from mse.errors import warn
from mse.readers.fishery_series import FisherySeries, read_fishery_series
from mse.readers.lengths import LengthData, LengthTable, read_second_file
from mse.readers.source import TableSource, as_data
from mse.study.definition import Study
from mse.study.plan import make_plan
from mse.study.scenarios import condition
from mse.study.starter import (
    life_history_choices,
)
from mse.study.starter.life_history_choices import LifeHistoryGiven
from mse.study.starter.study_text import (
    TRIAL_REPLICATES,
    FirstStudy,
    data_value,
    load_template,
)
from mse.validation import as_table, check

_YEARS_OF_FISHING = 40  # where there are no catches
_YEARS_OF_AN_INDEX_RATIO = 5


def _index_rules(life: LifeHistoryGiven, has_samples: bool) -> list[str]:
    """ICES's rules on an index that suit the data and the stock's growth."""
    if not has_samples:
        return ["rb"]
    return ["rfb", "chr", "rb"] if life.k < TOO_FAST_FOR_RFB else ["chr", "rb"]


def _series_values(series: FisherySeries | None, lengths: LengthTable | None) -> dict[str, object]:
    """What the template says of the years and the indices, with or without real catches."""
    if series is None:
        last_year = lengths.years[-1] if lengths else datetime.date.today().year - 1
        n_years = max(_YEARS_OF_FISHING, len(lengths.years) if lengths else 0)
        history = {"first_year": last_year + 1 - n_years, "history_years": n_years}
        return history | {"series": (), "has_index": lengths is None, "next_year": None}
    counts = (series.index[: len(series.years)] > 0).sum(axis=0)
    names = [x for x, n in zip(series.series, counts, strict=True) if n >= FEWEST_INDEX_VALUES]
    is_recent = (series.index[-_YEARS_OF_AN_INDEX_RATIO:] > 0).sum(axis=0)
    next_year = series.years.stop
    return {
        "series": names,
        "has_index": bool(names),
        "followed": max(names, key=lambda x: is_recent[series.series.index(x)], default=None),
        "next_year": next_year,
        "known_tac": {str(x): tac for x, tac in series.advice.items() if x == next_year},
        "last_catch": float(series.catch[-1]),
    }


def life_history_study(
    life_history: Mapping[str, object], source: TableSource | None, lengths: object, path: Path
) -> FirstStudy:
    """As `first_study`, from a life history and any catches, indices and lengths."""
    life = check(LifeHistoryGiven, dict(life_history))
    data = None if source is None else as_data(source)
    series = None if data is None else read_fishery_series(data)
    length_data = None if lengths is None else check(LengthData, lengths)
    samples = None
    length_value: object = None
    if length_data is not None:
        last_year = series.years[-1] if series else datetime.date.today().year - 1
        as_read = read_second_file(length_data)
        samples = as_read.dated(last_year)
        samples.check_unit(life.linf)
        file = data_value(as_data(length_data.data), path.parent)
        options = as_table(length_data) | {"data": file}
        if not as_read.is_dated:
            options["first_year"] = samples.years.start
        length_value = file if options.keys() == {"data"} and isinstance(file, str) else options
    parts = [each for each in (series, samples) if each is not None]
    warn(note for each in parts for note in each.notes)

    if series and series.mean_length is not None and samples is None:
        warn([f"{series.source}: its mean lengths serve mse advise, and are not used in a study."])

    chosen = life_history_choices.choose(life, samples)
    values = _series_values(series, samples)
    has_samples = samples is not None or series is None
    values |= {
        "name": Path(parts[0].source).stem if parts else "A stock with little data",
        "reading": " ".join(word for each in parts for word in each.reading.split()),
        "data": data and data_value(data, path.parent),
        "lengths": length_value,
        "chosen": chosen,
        "steepness": life_history_choices.STEEPNESS,
        "has_samples": has_samples,
        "index_rules": _index_rules(life, has_samples) if values["has_index"] else [],
    }
    text = load_template("life_history").render(values)

    # In the text, paths are relative to the study, which is not yet written.
    tables = tomllib.loads(text)
    tables["replicates"] = TRIAL_REPLICATES
    if series:
        tables["operating_model"]["history"] = {"data": series}
    if samples:
        tables["operating_model"]["lengths"] = {"data": samples}
    _, doubts = condition(make_plan(check(Study, tables)))
    warn(doubts)
    return FirstStudy(text, chosen.summary)
