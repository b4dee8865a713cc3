"""Tables read the same however they were saved, or are refused with the cause."""

import jax.numpy as jnp
import numpy as np
import openpyxl
import pytest

from heliant.core import tables
from heliant.materials.optical import OpticalMaterial

CLEAN = "wavelength_nm,n,k\n400,1.52,0.002\n800,1.5,0.001\n1600,1.48,0\n"

SAVED = {
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "tabs in UTF-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "a mark, a title and gaps": (
        "Acrylic, batch 7\n\n" + CLEAN.replace("\n", ",\n,,,\n") + "End"
    ).encode("utf-8-sig"),
    "a Windows code page": "Lambda (µm)  N  K\n1.6 1.48 0\n.8 1.5 1E-3\n0.4 1.52 2e-3".encode(
        "cp1252"
    ),
    "a column of remarks": CLEAN.replace("\n", ",as measured\n").encode(),
    "no header": b"400 1.52 0.002\n# a remark\n800 1.5 0.001\n1600 1.48 0",
    "units below": b'"k","Lambda","n"\n,[um],\n"0.002","0.4","1.52"\n0.001,0.8,1.5\n0,1.6,1.48',
    "electronvolts": b"Energy (eV),n,k\n3.099605,1.52,0.002\n1.549802,1.5,0.001\n0.774901,1.48,0",
}


def constants(file, **keys):
    material = OpticalMaterial.model_validate({"type": "file", "file": str(file)} | keys)
    return np.asarray(material.complex_index(jnp.array([400e-9, 600e-9, 1600e-9])))


EXPECTED = [1.52 + 0.002j, 1.51 + 0.0015j, 1.48]


@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_the_same(tmp_path, way):
    (file := tmp_path / "table.csv").write_bytes(SAVED[way])
    np.testing.assert_allclose(constants(file), EXPECTED, atol=1e-6)


def test_a_workbook_reads_the_same(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("data")
    for row in (
        [None, "nm", "n", "k"],
        [None, 400, 1.52, 0.002],
        [None, 800, 1.5, 1e-3],
        [None, 1600, 1.48, 0],
    ):
        sheet.append(row)
    book.save(file := tmp_path / "table.xlsx")
    np.testing.assert_allclose(constants(file), EXPECTED)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.4,1.52\n1.6,1.48", "may be µm or eV"),
        (CLEAN.replace("1.5,", "1.5O,"), "line 3: '1.5O' is not a number"),
        (CLEAN.replace("1.48", "l.48"), "line 4: 'l.48' is not a number"),
        (CLEAN.replace("1.52", "l.52"), "line 2: 'l.52' is not a number"),
        ("1,200;2\n1,600;1", "decimals or thousands"),
        ("wavelength_um,n\n400,1.52\n1600,1.48", "outside sunlight"),
        ("n and k\nsoon", "no table of numbers"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, message):
    (file := tmp_path / "table.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        constants(file)


def test_a_refractiveindex_info_file_gives_its_formula_and_its_table(tmp_path):
    (file := tmp_path / "glass.yml").write_text(
        "DATA:\n  - type: formula 5\n    wavelength_range: 0.3 2\n    coefficients: 1.5 0.004 -2\n"
        "  - type: tabulated k\n    data: |\n        0.4 2E-3\n        1.6 0\n"
    )
    microns = np.array([0.4, 0.6, 1.6])
    np.testing.assert_allclose(
        constants(file), 1.5 + 0.004 / microns**2 + 1j * (1.6 - microns) / 600, atol=1e-6
    )


@pytest.mark.parametrize(
    "text",
    [
        "U (V),I (mA)\nNaN,7\n0.5,1400.5\n1.5,2",
        "U,I\nV,mA\n0.5,1400.5\n1.5,2",
        "U (V);I (mA)\n0,5;1.400,5\n1,5;2",
        'U (V),I (mA)\n0.5,"1,400.5"\n1.5,2',
    ],
)
def test_neither_a_spoiled_first_row_nor_grouping_hides_a_unit(tmp_path, text):
    (file := tmp_path / "iv.csv").write_text(text)
    table = tables.read(str(file))
    assert table.unit_of(1, {"ma": "mA"}) == "mA"
    assert np.array(table.rising(0, 1)).tolist() == [[0.5, 1.5], [1400.5, 2]]
