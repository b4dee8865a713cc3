"""What is said about a transient's event before it is solved."""

import pytest

import heliant
from receivers import on_sink


@pytest.mark.parametrize(
    ("sink", "column", "value", "warns"),
    [
        ("plate_fins", "flow", 0.5, True),
        ("plate_fins", "flow", 1, False),
        ("cold_plate", "flow", 0.5, False),
        ("cold_plate", "load", 0.5, True),
    ],
)
def test_a_constant_column_with_nothing_to_act_on_is_named(tmp_path, sink, column, value, warns):
    (file := tmp_path / "series.csv").write_text(f"time_s,{column}\n0,{value}\n60,{value}\n")
    event = {"type": "series", "file": str(file)}
    case = on_sink(sink) | {"chain": ["thermal", "transient"], "transient": {"event": event}}
    named = f"The {column} of transient.event has no effect"
    assert any(named in warning for warning in heliant.check(case).warnings) == warns
