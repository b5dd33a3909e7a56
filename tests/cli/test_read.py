def test_a_file_is_shown_in_utc_with_warnings_apart(cli, tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("Tid;=Varme;Luft\n14-01-2026 01:00;Bad;2\n14-01-2026 00:00;1,5;-3\n")
    result = cli("read", path, "--timezone", "Europe/Copenhagen")
    assert (result.code, result.out) == (
        0,
        "time,'=varme,luft\n2026-01-13T23:00:00Z,1.5,-3\n2026-01-14T00:00:00Z,,2\n",
    )
    assert result.err.startswith("warning: ") and '"Bad"' in result.err
    assert cli("read", path, "--step", "2h", "--missing-value", "2").out.endswith("T00:00:00Z,1.5,-3\n")


def test_a_wrong_flag_value_gets_its_mend(cli, tmp_path):
    for flag, value, mend in [("--timezone", "Copenhagen", "Europe/Copenhagen"), ("--step", "1", "15min")]:
        result = cli("read", tmp_path, flag, value)
        assert (result.code, result.out) == (2, "") and mend in result.err
