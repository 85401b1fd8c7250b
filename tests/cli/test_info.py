import json

from cardiomark.app.cli.main import main
from tests.formats import builders
from tests.formats.builders import steps, write_wfdb


def info(capsys, *arguments):
    status = main(["info", *map(str, arguments)])
    return status, *capsys.readouterr()


def test_json_lists_the_ecg_leads_only_with_null_for_a_missing_sample(tmp_path, capsys):
    values = steps(leads=3)
    values[:, 0] = (-32768, 7, -29)
    status, out, _ = info(capsys, write_wfdb(tmp_path, "r", values, ("ii", "RESP", "V5")), "--json")
    facts = json.loads(out)
    assert (status, facts["fs"], facts["samples"], facts["warnings"]) == (0, 250, 600, [])
    leads = [(lead["name"], lead["original_name"], lead["first_mv"]) for lead in facts["leads"]]
    assert leads == [("II", "ii", None), ("V5", "V5", -0.145)]
    assert [channel["name"] for channel in facts["other_channels"]] == ["RESP"]


def test_a_wrong_checksum_is_reported(tmp_path, capsys):
    path = write_wfdb(tmp_path)
    (tmp_path / "r.dat").write_bytes(bytes(2400))
    assert "checksum" in info(capsys, path)[1]


def test_derived_leads_are_shown_and_the_patient_is_not(tmp_path, capsys):
    path = builders.write_muse(tmp_path / "r.xml", steps(leads=8))
    assert "III (derived)" in info(capsys, path)[1]
    assert "ller" not in info(capsys, path)[1] + info(capsys, path, "--json")[1]


def test_a_files_control_characters_do_not_reach_the_terminal(tmp_path, capsys):
    out = info(capsys, write_wfdb(tmp_path, names=("a\x1b[2J",)))[1]
    assert "a?[2J" in out
    assert "--ecg-channels" in out


def test_a_missing_rate_names_the_option_in_one_line(tmp_path, capsys):
    path = tmp_path / "r.txt"
    path.write_text("\n".join(map(str, steps()[0] / 200)))
    status, out, err = info(capsys, path)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert "--fs" in err
    assert "500 Hz" in info(capsys, path, "--fs", 500)[1]
