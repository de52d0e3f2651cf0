"""Gains in a folder of CSV or TSV files."""

import numpy as np
import pandas as pd
import pytest

import fdcf_fast as fd
from tests.support import assert_same_gains


def lines(array, delimiter=",", mark=".", cell="{!r}"):
    return [delimiter.join(cell.format(value).replace(".", mark) for value in row) for row in array.tolist()]


def text(rows, end="\n"):
    return end.join(rows) + end


def labelled(array):
    return pd.DataFrame(array).rename(index="Antène {}".format, columns="UE {}".format)


FORMS = {
    "plain": lambda a: text(lines(a)),
    "no final line end": lambda a: "\n".join(lines(a)),
    "mark and Windows line ends": lambda a: text(lines(a), "\r\n").encode("utf-8-sig"),
    "old Mac line ends": lambda a: text(lines(a), "\r"),
    "UTF-16 with tabs": lambda a: labelled(a).to_csv(sep="\t").encode("utf-16"),
    "UTF-16 with no mark": lambda a: text(lines(a)).encode("utf-16-be"),
    "legacy code page": lambda a: labelled(a).to_csv(sep=";", decimal=",").encode("cp1252"),
    "semicolons and decimal commas": lambda a: text(lines(a, ";", ",", "{:.16E}")),
    "tabs and decimal commas": lambda a: text(lines(a, "\t", ",")),
    "quoted decimal commas": lambda a: text(lines(a, ",", ",", '"{!r}"')),
    "declared delimiter": lambda a: text(["sep=;", *lines(a, ";")]),
    "spaces": lambda a: text(lines(a, "   ", cell=" {:.16e}")),
    "titles and blank rows": lambda a: text(["Gains; site 4, 2026", "", ",,", *lines(a), "", ",,"], "\n\n"),
    "title, header and note": lambda a: "Measured,,\n" + labelled(a).to_csv() + "\nSource: drive test\n",
    "trailing delimiters": lambda a: text(lines(a), ",,\n"),
    "empty margin": lambda a: text([f",{line}" for line in lines(a)]),
    "pandas": lambda a: pd.DataFrame(a).to_csv(),
    "pandas with a named index": lambda a: pd.DataFrame(a).rename_axis("ap").to_csv(),
    "pandas with no index": lambda a: pd.DataFrame(a).to_csv(index=False),
    "pandas with no header": lambda a: pd.DataFrame(a).to_csv(header=False),
    "site numbers": lambda a: labelled(a).set_axis(100 + 7 * np.arange(len(a))).rename_axis("id").to_csv(),
    "labels with no header": lambda a: labelled(a).to_csv(header=False),
    "labels with numbered columns": lambda a: (
        labelled(a).set_axis(range(a.shape[1]), axis=1).rename_axis("AP").to_csv()
    ),
}


def write(folder, gains, form):
    for name, array in gains.as_dict().items():
        data = form(array)
        (folder / f"{name.title()}.CSV").write_bytes(data if isinstance(data, bytes) else data.encode())


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("sizes", [(5, 3, 2), (4, 4, 4), (5, 1, 2), (5, 2, 1), (1, 2, 3)])
def test_each_form_gives_the_clean_result(tmp_path, form, sizes):
    gains = fd.drop(*sizes, seed=1)
    write(tmp_path, gains, FORMS[form])
    assert_same_gains(fd.load_gains(tmp_path), gains)


def test_zeros_and_whole_decibels_are_not_taken_for_labels(tmp_path):
    (tmp_path / "beta_dl.tsv").write_text("0\t0\t0\n0\t1e-9\t2e-9\n0\t3e-9\t0\n")
    assert fd.load_gains(tmp_path).beta_dl.shape == (3, 3)
    (tmp_path / "beta_dl.tsv").unlink()
    (tmp_path / "beta_dl_db.csv").write_text("-90,\u2212100\n-110,-inf\n", encoding="utf-8")
    np.testing.assert_allclose(fd.load_gains(tmp_path).beta_dl, [[1e-9, 1e-10], [1e-11, 0]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b,c\n1e-9,,3e-9\n1e-9,2e-9,3e-9\n", "line 2, column 2 of 3 is empty"),
        ("1e-9,2e-9,3e-9\n1e-9,2e-9,3e-9\n1e-9,2e-9\n", "line 3, column 3 of 3 is empty"),
        (",2e-9,3e-9\n1e-9,2e-9,3e-9\n", "line 1, column 1 of 3 is empty"),
        ("oops,2e-9\n1e-9,2e-9\n1e-9,2e-9\n", "line 1, column 1 of 2 is 'oops'"),
        ("#N/A,#N/A\n1e-9,2e-9\n", "line 1, column 1 of 2 is '#N/A'"),
        ("1e-9,2e-9\n1e-9,1e999\n", "line 2, column 2 of 2 is '1e999'"),
        ("1e-9+2e-9i,2e-9\n", "line 1, column 1 of 2 is complex"),
        ("1,5e-9;2e-9\n1.5e-9;2e-9\n", "line 2 has a decimal point and line 1 a comma"),
        ("A,1e-9,2e-9\nB,1e-9,2e-9\nTotal,2e-9,4e-9\n", "line 3 is a 'Total' row"),
        ("1e-9,2e-9,3e-9\n" * 3 + "1e-9,2e-9,3.1e-1", "line 4 ends in 3.1e-1, which looks truncated"),
        ("u1,u2,u3\n1e-9,2e-9,\n1e-9,2e-9,\n", "line 2, column 3 of 3 is empty"),
        ("only,words\n", "it holds no numbers"),
    ],
)
def test_a_bad_table_names_the_place(tmp_path, content, message):
    (tmp_path / "beta_dl.csv").write_text(content)
    with pytest.raises(fd.InputError, match=f"beta_dl.csv: {message}"):
        fd.load_gains(tmp_path)


def test_a_column_of_remarks_is_left_out(tmp_path):
    (tmp_path / "beta_dl.csv").write_text("u1,u2,Remarks\n1e-9,2e-9,\n3e-9,4e-9,checked\n5e-9,6e-9,\n")
    assert fd.load_gains(tmp_path).beta_dl.tolist() == [[1e-9, 2e-9], [3e-9, 4e-9], [5e-9, 6e-9]]


def test_a_doubt_that_no_other_table_settles_is_refused(tmp_path):
    (tmp_path / "beta_dl.csv").write_text("1,5e-9\n1,2e-9\n")
    with pytest.raises(fd.InputError, match="beta_dl is ambiguous"):
        fd.load_gains(tmp_path)
