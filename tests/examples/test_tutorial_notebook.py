"""The tutorial runs in a real kernel, and shows what its text says."""

from pathlib import Path

import nbclient
import nbformat

TUTORIAL = Path(__file__).parents[2] / "examples" / "tutorial.ipynb"
CLAIMS = """
assert abs(data.chi[-1].mean(["x", "y"]).idxmax("z") - 2e-3) < 5e-4
load = notched.history["stress_xx"]
assert load[-1] < 0.9 * load.max()
wear, (x, _, z) = notched.field("wear"), np.moveaxis(notched.positions(), -1, 0)
for side in (-1, 1):
    row = (abs(z + 1e-3) < 2e-4) & (side * x > 0)
    assert 2.5e-3 < abs(x[row][wear[row].argmax()]) < 4.5e-3
"""


def test_it_is_stored_without_outputs():
    cells = nbformat.read(TUTORIAL, 4).cells
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)


def test_it_runs(tmp_path, monkeypatch):
    for variable in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(variable, str(tmp_path / variable))
    notebook = nbformat.read(TUTORIAL, 4)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS))
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=300)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert not [output.text for output in outputs if "Warning" in output.get("text", "")]
    shown = [output.get("data", {}) for output in outputs]
    assert sum("image/png" in data for data in shown) == 5
    pages = [data.get("text/html", "") for data in shown]
    # A bar is redrawn in its place.
    assert [page[:24] for page in pages if "<progress" in page] == ['<progress value="1.000">'] * 2
    assert sum(page.startswith("<table>") for page in pages) == 1
