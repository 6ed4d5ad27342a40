"""Random C-like programs with arrays that are never copied, as in the term project."""

from lowerlab.generators.clike.basic import MODULUS, BasicGenerator, Scope

# The item type and length of each array type.
_ARRAYS = {"int[3]": ("int", 3), "bool[2]": ("bool", 2), "int[2][3]": ("int[3]", 2)}


class ArrayGenerator(BasicGenerator):
    """Adds array variables and parameters. An array is only indexed, or bound to a reference."""

    parameter_types = (*BasicGenerator.types, "int&", "bool&", *(f"{part}&" for part in _ARRAYS))

    def draw_parameter_type(self) -> str:
        return self.draw_element(self.parameter_types)

    def generate_statement(self, scope: Scope, depth: int) -> list[str]:
        if not self.draw_one_in(4):
            return super().generate_statement(scope, depth)
        name, type_ = self.create_name("t"), self.draw_element(list(_ARRAYS))
        return [self.generate_declaration(name, type_, scope)]

    def generate_initializer(self, type_: str, scope: Scope, depth: int) -> str:
        if type_ not in _ARRAYS:
            return super().generate_initializer(type_, scope, depth)
        item_type, length = _ARRAYS[type_]
        item_count = self.draw_integer(0, length)
        items = [self.generate_initializer(item_type, scope, 1) for _ in range(item_count)]
        return f"{{{', '.join(items)}}}"

    def generate_value(self, type_: str, scope: Scope, depth: int) -> str:
        if _find_arrays(type_, scope) and self.draw_one_in(3):
            return self._generate_item(type_, scope, depth)
        return super().generate_value(type_, scope, depth)

    def generate_reference(self, type_: str, scope: Scope, depth: int) -> str:
        if _find_arrays(type_, scope) and self.draw_one_in(2):
            return self._generate_item(type_, scope, depth)
        return super().generate_reference(type_, scope, depth)

    def generate_assignment(self, type_: str, scope: Scope, depth: int) -> str:
        """For an array type, return just a reference: an assignment would copy the array."""
        if type_ in _ARRAYS:
            return self.generate_reference(type_, scope, 0)
        return super().generate_assignment(type_, scope, depth)

    def format_checksum(self, name: str, type_: str) -> str:
        if type_ not in _ARRAYS:
            return super().format_checksum(name, type_)
        item_type, length = _ARRAYS[type_]
        terms = (
            f"{n + 1} * {self.format_checksum(f'{name}[{n}]', item_type)}" for n in range(length)
        )
        return f"({' + '.join(terms)}) % {MODULUS}"

    def _generate_item(self, type_: str, scope: Scope, depth: int) -> str:
        """Return an item of `type_`, whose index is in bounds unless a fault is drawn."""
        array_type = self.draw_element(_find_arrays(type_, scope))
        array = self.generate_reference(array_type, scope, max(depth - 1, 0))
        length, number = (
            _ARRAYS[array_type][1],
            super().generate_value("int", scope, max(depth - 1, 0)),
        )
        if self.draw_fault():
            return f"{array}[{number}]"
        index = self.draw_element(
            [*map(str, range(length)), f"({number} % {length} + {length}) % {length}"]
        )
        return f"{array}[{index}]"


def _find_arrays(item_type: str, scope: Scope) -> list[str]:
    """Return the array types with items of `item_type` that some name in `scope` has."""
    return [
        name for name, (item, _) in _ARRAYS.items() if item == item_type and scope.find_names(name)
    ]
