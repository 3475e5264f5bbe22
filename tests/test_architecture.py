"""The layout that docs/architecture.md describes, and its example of a new filter."""

import json
import pkgutil
import re
import shutil
import subprocess
import sys
from pathlib import Path

import grimp
import numpy as np
from scipy import ndimage

from specklekit import stages
from specklekit.parameters import stage_names
from tests.support import ROOT, read, speckle, write


def test_stages_holds_one_module_for_each_command_and_nothing_else():
    modules = [module.name.replace("_", "-") for module in pkgutil.iter_modules(stages.__path__)]
    assert sorted(modules) == stage_names()


def test_no_module_imports_one_that_imports_it():
    graph = grimp.build_graph("specklekit", exclude_type_checking_imports=True, cache_dir=None)
    assert len(graph.modules) > 300
    assert not [
        (module, other)
        for module in graph.modules
        for other in graph.find_modules_directly_imported_by(module)
        if other != module and graph.direct_import_exists(importer=other, imported=module)
    ]


def test_the_example_of_a_new_filter_works(cli):
    files = re.findall(
        r"`(specklekit/\S+\.py)`[^`]*?:\n\n```python\n(.*?)```",
        (ROOT / "docs/architecture.md").read_text(),
        re.DOTALL,
    )
    assert len(files) == 3
    shutil.copytree(ROOT / "specklekit", "specklekit")
    for name, code in files:
        Path(name).write_text(code)

    def python(*words):
        done = subprocess.run([sys.executable, *words], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    image = speckle((600, 70), 4)
    write("in.tif", 10 * np.log10(image))
    python("-m", "specklekit", "median", "in.tif", "out.tif", "--radius", "2", "--scale", "db")
    wanted = 10 * np.log10(ndimage.median_filter(image, 5))
    np.testing.assert_allclose(read("out.tif")[2:-2, 2:-2], wanted[2:-2, 2:-2], atol=1e-4)

    assert "--radius N" in python("-m", "specklekit", "median", "--help")
    Path("recipe.toml").write_text('[[stage]]\ncommand = "median"\noutput = "{stem}.median.tif"')
    script = "import specklekit as sk; sk.Median(); sk.run_recipe('recipe.toml', ['in.tif'])"
    python("-c", script)
    assert json.loads(Path("specklekit.jsonl").read_text())["status"] == "done"
