import subprocess
import sys

import grimp

from mecopt import catalog


def test_only_a_problems_own_modules_import_it():
    def owner(module):
        return next((part for part in module.split(".") if part in catalog.built_in()), None)

    graph = grimp.build_graph("mecopt", cache_dir=None)
    imports = [(module, used) for module in graph.modules for used in graph.find_modules_directly_imported_by(module)]
    assert any(owner(used) for _, used in imports)
    assert [(module, used) for module, used in imports if owner(used) not in (None, owner(module))] == []


def test_a_small_exact_solve_loads_no_modelling_language():
    code = "import mecopt, sys; mecopt.solve('latency/fig3'); print(*{'cvxpy', 'pyomo', 'pint'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"
