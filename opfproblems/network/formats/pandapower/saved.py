"""A net that `pandapower.to_json` saved.

pandapower's reader imports and calls the classes that a file names. So it is given only the file's plain values and
tables, written anew.
"""

import json
from typing import Any

from opfproblems.network.origin import Origin

from .net import pandapower_at_work

_FRAME = {"_module": "pandas.core.frame", "_class": "DataFrame", "orient": "split"}


def saved_net(text: str, origin: Origin) -> Any:
    try:
        content = _unpacked(json.loads(text))
        if not isinstance(content, dict) or not all(_is_frame(content.get(name)) for name in ("bus", "line")):
            raise origin.error("holds no pandapower net, which is the one kind of network that is read from JSON")
        fields = {name: plain for name, value in content.items() if (plain := _plain(name, value)) is not None}
        controllers = _unpacked(content["controller"]) if "controller" in content else {}
        dropped = len(controllers["index"]) if "controller" not in fields and "index" in controllers else 0
    except (json.JSONDecodeError, RecursionError, TypeError, KeyError) as error:
        cause = error.msg.lower() if isinstance(error, json.JSONDecodeError) else "not as pandapower writes it"
        raise origin.error(f"the JSON is damaged or cut short ({cause})") from None
    with pandapower_at_work(origin):
        from pandapower import from_json_string

        whole = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": fields}
        net = from_json_string(json.dumps(whole), convert=True)
        net["dropped_controllers"] = dropped
        return net


def _unpacked(value: Any) -> Any:
    """What pandapower has wrapped with the name of its class, perhaps as JSON within JSON."""
    if not isinstance(value, dict) or "_object" not in value:
        return value
    return json.loads(value["_object"]) if isinstance(value["_object"], str) else value["_object"]


def _is_frame(value: object) -> bool:
    return isinstance(value, dict) and value.get("_class") == "DataFrame"


def _plain(name: str, value: Any) -> Any:
    """The field if it names no class, or else None. In a table of elements, a cell that does is emptied."""
    if name.startswith(("_", "res_")) or "geodata" in name:
        return None
    if not _is_frame(value):
        value = _unpacked(value) if isinstance(value, dict) and value.get("_module") == "numpy" else value
        return None if _names_class(value) else value
    table = _unpacked(value)
    if name == "controller" or name.endswith("characteristic") or value.get("is_multiindex"):
        return None
    data = [
        [None if isinstance(cell, dict | list | str) and _names_class(cell) else cell for cell in row]
        for row in table["data"]
    ]
    table = {"columns": table["columns"], "index": table["index"], "data": data}
    frame = _FRAME | {"_object": json.dumps(table), "dtype": value.get("dtype", {})}
    if _names_class([table["columns"], table["index"], frame["dtype"]]):
        raise TypeError
    return frame


def _names_class(value: object) -> bool:
    return "_module" in json.dumps(value)
