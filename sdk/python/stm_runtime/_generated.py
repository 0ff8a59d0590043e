"""All that the modules from `stm generate` use. Those of earlier releases must keep working."""

from ._data import BOOL, F32, F64, I8, I16, I32, I64, U8, U16, U32, U64
from ._data import ArrayField, ListField, NumberField, StringField, Strings, Struct, StructField, Structs
from ._nodes import Group, Node, NodeType, run
from ._ports import Info, Input, Output

__all__ = [
    "BOOL", "F32", "F64", "I8", "I16", "I32", "I64", "U8", "U16", "U32", "U64",
    "ArrayField", "ListField", "NumberField", "StringField", "Strings", "Struct", "StructField", "Structs",
    "Group", "Node", "NodeType", "run", "Info", "Input", "Output",
]
