"""The workbench's guards, limits and saved work, through its routes."""

import json
import os
from pathlib import PureWindowsPath

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.hangers import write_hanger
from support.workbench import through_a_workbench, workbench
from taut.config import UserError
from taut.config.loading.cable_table import TableRow
from taut.tools.inspection.survey.cables import find_records, setup_of
from taut.tools.inspection.survey.table.cells import typed_frequencies
from taut.tools.inspection.survey.table.reader import pasted_cables
from taut.tools.inspection.workbench.intake import LARGEST_FILE
from taut.tools.inspection.workbench.model.names import kept_names, plain_name

pytestmark = pytest.mark.slow

NAMES = st.lists(
    st.sampled_from(["..", "/", "\\", "C:", "nul", ".", " ", "*", ";", "\0", "é"]) | st.text(max_size=60)
).map("".join)


@given(NAMES)
def test_no_name_leads_out_of_the_folder(name):
    for kept in (plain_name(name), *kept_names(name, ["a.csv"]).split("; ")):
        path = PureWindowsPath(kept)
        assert path.parts == (kept,) and not path.drive and not path.is_reserved()
        assert kept.strip(". ") == kept and 0 < len(kept.encode()) <= 101


def test_only_its_own_page_may_ask_and_bad_requests_lose_nothing(tmp_path, start):
    record = write_hanger(tmp_path / "outside.csv", 600).read_bytes()
    with workbench(tmp_path) as client:
        line = [{"id": 0, "cells": {"name": "A", "length": "20", "mass_per_length": "15", "file": "../../outside.csv"}}]
        assert client.ask("/api/edit", line, Origin="http://other.invalid")[0] == 403
        assert client.ask("/api/edit", line, Content_Type="text/plain")[0] == 415
        assert client.ask("/api/bridge", Host="other.invalid")[0] == 403
        assert client.api("bridge")["lines"] == []
        client.api("edit", line)
        assert client.settled()["cables"][0]["problem"] == "Drop its record, ../../outside.csv."

        status, answer = client.ask("/api/upload?name=big.csv", b"", Content_Length=str(LARGEST_FILE + 1))
        assert status == 413 and b"1 GB" in answer
        client.drop("../../A.csv", record)
        assert client.drop("../../A.csv", record)["said"] == ["_.._A.csv is here already."]
        client.drop("../../A.csv", record + b"20,0\n", how="add")
        assert sorted(os.listdir(tmp_path / "work" / "records")) == ["_.._A (2).csv", "_.._A.csv"]
        saved = (tmp_path / "work" / "work.json").read_bytes()
        for route, body in (
            ("edit", [{"id": 1, "cells": {"setup": "../s.toml"}}]),
            ("edit", [{"id": 1, "cells": {"note": "x" * 3000}}]),
            ("edit", [{"id": 99, "cells": {}}]),
            ("edit", b"{"),
            ("settle", {"tolerance": "five"}),
            ("remove_record", "../work.json"),
            ("paste", {"text": "no table"}),
            ("take", {"files": ["../work.json"]}),
            ("give", [{"record": "x", "to": 1}]),
            ("start_survey", {"date": "next spring"}),
            ("remove_survey", 7),
            ("undo", False),
            ("correct", {"id": 1, "source": "x", "edits": {"peaks": [{"frequency": -1, "sd": 1}]}}),
            ("upload?role=earlier", b"name\nA"),
            ("upload?name=taut-corrections.json", b'{"format": 99}'),
        ):
            status, answer = client.ask(f"/api/{route}", body)
            assert status == 400 and json.loads(answer)["error"], route
        assert (tmp_path / "work" / "work.json").read_bytes() == saved and "Traceback" not in client.node.output
        assert sorted(os.listdir(tmp_path)) == ["outside.csv", "work"]

        for arguments, words in ((["work"], "another workbench"), (["."], "other files")):
            second = start("workbench", *arguments, "--bind", "127.0.0.1:0")
            assert second.wait() == 2 and words in second.output


@pytest.mark.parametrize("name", ["3'", "3′", "3°", "3!", "-3", '3"', "3*", "3[a]"])
def test_a_kept_record_never_passes_for_another_cable_s(tmp_path, name):
    def records_of(cable):
        return find_records(TableRow(1, {"name": cable}, {}, None), tmp_path, [kept], ["3", name])

    kept = tmp_path / plain_name(f"{name}.csv")
    assert records_of("3") == []
    assert records_of(name) == ([] if set(name) & set('"*[') else [kept])
    assert kept_names(f"{name}.csv", ["3.csv", kept.name]) == kept.name


def test_it_refuses_to_serve_beyond_loopback():
    from taut.tools.present.web.site import WebSite

    with pytest.raises(UserError, match="this machine only"):
        WebSite.on_loopback("workbench", "0.0.0.0:7459", 7459)


def test_a_dropped_table_takes_over_and_a_numbering_that_cannot_be_gives_no_tension(tmp_path):
    with workbench(tmp_path) as client:
        client.drop("r 1.csv", write_hanger(tmp_path / "r.csv", 600).read_bytes())
        said = client.drop("t.csv", b"Stay;Length (m);Weight (kg/m);File\nA;20,0;15;C:\\day\\r 1.csv")["said"]
        assert "“Weight (kg/m)” gives the mass per length, in kg/m." in said
        bridge = client.settled()
        (line,), (cable,) = bridge["lines"], bridge["cables"]
        assert cable["tension"] == pytest.approx(600e3, rel=0.03)
        peaks = [{"frequency": 5, "sd": 0.01, "order": 2}, {"frequency": 10, "sd": 0.01, "order": 1}]
        wrong = client.api("correct", {"id": line["id"], "source": "r 1.csv", "edits": {"peaks": peaks}})
        assert wrong["tension"] is None and [notice["code"] for notice in wrong["warnings"]] == ["corrected", "no-fit"]
        assert (
            client.api("correct", {"id": line["id"], "source": "r 1.csv", "edits": {}})["tension"] == cable["tension"]
        )
        assert client.ask("/download/survey.csv")[1].count(b"\n") == 2


def test_a_table_means_the_same_in_the_workbench_as_on_the_command_line(tmp_path):
    table = pasted_cables(
        "Stay;L (ft);Weight (kN/m);Length tolerance (mm);Mass tolerance (%);Design (tf);Angle (°);Ends;"
        "Guide ring (mm);Point mass (kg);Point mass position;f1;f3;Group;Remarks\n"
        "007;1.200,5;0,6;5;1,5;61;30;Fixed;1500, 2500;45;30;1,6;4,812;01;1,50"
    )
    (theirs,), (ours,) = table.rows, through_a_workbench(tmp_path, table)
    expected, found = (setup_of(row, tmp_path, None).cable.model_dump() for row in (theirs, ours))
    assert found.pop("mass_per_length") == pytest.approx(expected.pop("mass_per_length"), rel=1e-14)
    assert found == expected and len(found["support"]) == 2 and typed_frequencies(ours) == typed_frequencies(theirs)
