"""From bytecode to Numba's intermediate form, in which every variable is assigned once."""

from collections import defaultdict
from collections.abc import Callable
from types import CodeType
from typing import Any

from numba.core import (
    analysis,
    bytecode,
    interpreter,
    ir,
    ir_utils,
    rewrites,
    ssa,
    transforms,
    untyped_passes,
)


def analyse(function: Callable[..., Any], state: Any) -> None:
    """Sets `state.func_ir`. Numba's passes for `with`, generators, literal loops and arrays are left out."""
    state.func_id = bytecode.FunctionIdentity.from_function(function)
    state.func_ir = interpreter.Interpreter(state.func_id).interpret(bytecode.ByteCode(state.func_id))
    state.func_ir.blocks = transforms.canonicalize_cfg(state.func_ir.blocks)
    state.func_ir.generator_info = None
    state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
    if any(isinstance(constant, CodeType) for constant in function.__code__.co_consts):
        untyped_passes.InlineClosureLikes().run_pass(state)
    analysis.rewrite_semantic_constants(state.func_ir, state.args)
    analysis.dead_branch_prune(state.func_ir, state.args)
    rewrites.rewrite_registry.apply("before-inference", state)
    _assign_once(state.func_ir.blocks)
    state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)


class _Variables(dict[Any, list[Any]]):
    """Those that a statement or expression mentions. Numba's own search takes a tenth of the translation."""

    def get(self, node: Any) -> list[Any]:  # type: ignore[override]
        if node not in self:
            self[node], waiting = [], [node]
            for item in waiting:
                if isinstance(item, ir.Var):
                    self[node].append(item)
                elif isinstance(item, ir.Inst):
                    waiting += (item._kws if isinstance(item, ir.Expr) else vars(item)).values()
                elif isinstance(item, list | tuple):
                    waiting += item
        return self[node]


def _assign_once(blocks: dict[int, Any]) -> None:
    """Numba's own renaming, but for each variable over the blocks that mention it, rather than over all."""
    graph, variables = analysis.compute_cfg_from_blocks(blocks), _Variables()
    frontiers, dominators = ssa._iterated_domfronts(graph), graph.dominators()
    assigned: dict[str, list[int]] = defaultdict(list)
    mentioned: dict[str, dict[int, None]] = defaultdict(dict)
    for label, block in blocks.items():
        for statement in block.body:
            if isinstance(statement, ir.Assign):
                assigned[statement.target.name].append(label)
            for variable in variables.get(statement):
                mentioned[variable.name][label] = None
    for name, labels in assigned.items():
        if len(labels) == 1 and all(labels[0] in dominators[label] for label in mentioned[name]):
            continue
        renamed, definitions = ssa._fresh_vars({label: blocks[label] for label in mentioned[name]}, name)
        phis: dict[int, list[Any]] = defaultdict(list)
        states = ssa._make_states(renamed) | dict(varname=name, defmap=definitions, phimap=phis, cfg=graph)
        states["phi_locations"] = ssa._compute_phi_locations(frontiers, definitions)
        blocks.update(ssa._run_block_rewrite(renamed, states, ssa._FixSSAVars(variables)))
        for label, new in phis.items():
            blocks[label].body[:0] = new
