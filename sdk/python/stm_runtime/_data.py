"""Values of data types, read and written in place. Generated classes are made of these."""

from __future__ import annotations

import array
import struct
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar, Generic, Protocol, TypeVar, cast, overload

T = TypeVar("T")
S = TypeVar("S", bound="Struct")
Part = TypeVar("Part")
Given = TypeVar("Given")

#: A string and a list begin with their length.
_LENGTH = struct.Struct("I")
_READ_ONLY = "is of an input, which must not be written to (copy.copy makes a value of your own)"


class Array(Protocol[T]):
    """A fixed number of elements, in place. One of numbers is a memoryview, which numpy takes without a copy."""

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[T]: ...

    @overload
    def __getitem__(self, index: int) -> T: ...

    @overload
    def __getitem__(self, index: slice) -> Array[T]: ...

    @overload
    def __setitem__(self, index: int, item: T) -> None: ...

    @overload
    def __setitem__(self, index: slice, item: Any) -> None: ...

    def __buffer__(self, flags: int) -> memoryview: ...

    def tolist(self) -> list[T]: ...


class Struct:
    """Calling a generated class gives a value of your own, which is zero but for the fields that are named."""

    __slots__ = ("_stm_memory", "_stm_parts")
    _stm_bytes: ClassVar[int]
    _stm_memory: memoryview
    #: Its arrays, lists and nested values, once they have been asked for.
    _stm_parts: dict[object, Any]

    def __init__(self, /, **fields: object) -> None:
        self._stm_memory = memoryview(bytearray(self._stm_bytes))
        self._stm_parts = {}
        for name, value in fields.items():
            setattr(self, name, value)

    def __copy__(self: S) -> S:
        return view_of(type(self), memoryview(bytearray(self._stm_memory)))

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (type(self), bytes(self._stm_memory))

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and _plain(self) == _plain(other)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in _plain(self).items())})"


def view_of(kind: type[S], memory: memoryview) -> S:
    value = kind.__new__(kind)
    value._stm_memory = memory
    value._stm_parts = {}
    return value


def _restore(kind: type[S], content: bytes) -> S:
    return view_of(kind, memoryview(bytearray(content)))


def _plain(value: Any) -> dict[str, object]:
    kinds = reversed(type(value).__mro__)
    names = [name for kind in kinds for name, field in vars(kind).items() if isinstance(field, _Field)]
    sequences = (memoryview, _ObjectArray, List)
    fields = {name: getattr(value, name) for name in names}
    return {name: own.tolist() if isinstance(own, sequences) else own for name, own in fields.items()}


def copy_into(target: S, source: S) -> None:
    if not isinstance(source, type(target)):
        raise TypeError(f"a {type(target).__name__} is needed, not {type(source).__name__}")
    target._stm_memory[:] = source._stm_memory


class Element(Generic[T]):
    """What an array or a list holds."""

    size: int

    def view(self, memory: memoryview, count: int) -> Array[T]:
        raise NotImplementedError

    def pack(self, items: Iterable[T]) -> tuple[memoryview, int]:
        """Their bytes, and how many they are."""
        raise NotImplementedError


class Numbers(Element[T]):
    def __init__(self, code: str) -> None:
        self.code = code
        self.size = struct.calcsize(code)

    def view(self, memory: memoryview, count: int) -> Array[T]:
        return cast("Array[T]", memory.cast(cast(Any, self.code)))

    def pack(self, items: Iterable[T]) -> tuple[memoryview, int]:
        source: Any = items.storage[: len(items)] if isinstance(items, List) else items
        try:
            view = memoryview(source)
        except TypeError:
            view = self._converted(source)
        # numpy calls a 64-bit integer a long.
        code = view.format.lstrip("@=<").replace("l", "q").replace("L", "Q")
        if code != self.code or view.itemsize != self.size:
            numbers = source.ravel().tolist() if hasattr(source, "ravel") else list(source)
            view = self._converted(numbers)
        if not view.c_contiguous or view.nbytes == 0:
            view = memoryview(view.tobytes())
        return view.cast("B"), view.nbytes // self.size

    def _converted(self, numbers: Iterable[Any]) -> memoryview:
        if self.code == "?":
            return memoryview(bytes(map(bool, numbers))).cast("?")
        return memoryview(array.array(self.code, numbers))


class _Objects(Element[T]):
    """Elements that are no numbers."""

    def read(self, memory: memoryview) -> T:
        raise NotImplementedError

    def write(self, memory: memoryview, item: T) -> None:
        raise NotImplementedError

    def view(self, memory: memoryview, count: int) -> Array[T]:
        return cast("Array[T]", _ObjectArray(self, memory, range(count)))

    def pack(self, items: Iterable[T]) -> tuple[memoryview, int]:
        values = list(items)
        memory = memoryview(bytearray(len(values) * self.size))
        for index, value in enumerate(values):
            self.write(memory[index * self.size:(index + 1) * self.size], value)
        return memory, len(values)


class Structs(_Objects[S]):
    def __init__(self, kind: type[S]) -> None:
        self.kind = kind
        self.size = kind._stm_bytes

    def read(self, memory: memoryview) -> S:
        return view_of(self.kind, memory)

    def write(self, memory: memoryview, item: S) -> None:
        copy_into(self.read(memory), item)


class Strings(_Objects[str]):
    def __init__(self, capacity: int) -> None:
        self._field = StringField(capacity, 0)
        self._field.what = "a string in an array"
        self.size = _LENGTH.size + capacity + -capacity % _LENGTH.size

    def read(self, memory: memoryview) -> str:
        return self._field.__get__(view_of(Struct, memory))

    def write(self, memory: memoryview, item: str) -> None:
        self._field.__set__(view_of(Struct, memory), item)


class _ObjectArray(Generic[T]):
    """It makes an element when that is asked for, since there may be very many."""

    __slots__ = ("_element", "_memory", "_indexes")

    def __init__(self, element: _Objects[T], memory: memoryview, indexes: range) -> None:
        self._element = element
        self._memory = memory
        self._indexes = indexes

    def __len__(self) -> int:
        return len(self._indexes)

    def __iter__(self) -> Iterator[T]:
        return map(self._at, self._indexes)

    def __getitem__(self, index: int | slice) -> T | _ObjectArray[T]:
        chosen = self._indexes[index]
        return self._at(chosen) if isinstance(chosen, int) else _ObjectArray(self._element, self._memory, chosen)

    def __setitem__(self, index: int, item: T) -> None:
        self._element.write(self._room(self._indexes[index]), item)

    def __repr__(self) -> str:
        return repr(self.tolist())

    def tolist(self) -> list[T]:
        return list(self)

    def _at(self, index: int) -> T:
        return self._element.read(self._room(index))

    def _room(self, index: int) -> memoryview:
        size = self._element.size
        return self._memory[index * size:(index + 1) * size]


class List(Generic[T]):
    """Up to a fixed number of elements, in place. numpy takes one of numbers without a copy."""

    __slots__ = ("_field", "_owner", "storage")

    def __init__(self, field: ListField[T], owner: memoryview) -> None:
        self._field = field
        self._owner = owner
        #: Room for the whole capacity. The list is its beginning.
        self.storage: Array[T] = field.element.view(owner[field.items_at:field.items_end], field.capacity)

    def __len__(self) -> int:
        length: int = _LENGTH.unpack_from(self._owner, self._field.at)[0]
        return min(length, self._field.capacity)

    def __iter__(self) -> Iterator[T]:
        return iter(self.storage[: len(self)])

    @overload
    def __getitem__(self, index: int) -> T: ...

    @overload
    def __getitem__(self, index: slice) -> Array[T]: ...

    def __getitem__(self, index: int | slice) -> T | Array[T]:
        return self.storage[: len(self)][index]

    def __setitem__(self, index: int, item: T) -> None:
        self.storage[: len(self)][index] = item

    def __eq__(self, other: object) -> bool:
        return isinstance(other, (List, list)) and self.tolist() == list(other)

    def __repr__(self) -> str:
        return repr(self.tolist())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        # Only numpy calls this, so it is there.
        numpy: Any = __import__("numpy")
        return (numpy.array if copy else numpy.asarray)(self.storage[: len(self)], dtype)

    def tolist(self) -> list[T]:
        return list(self)

    def resize(self, length: int) -> None:
        """Elements that it gains hold older values, so write them. Raises ValueError beyond the capacity."""
        self._field.require_writable(self._owner)
        if not 0 <= length <= self._field.capacity:
            raise ValueError(f"{self._field.what} holds up to {self._field.capacity} elements, not {length}")
        _LENGTH.pack_into(self._owner, self._field.at, length)

    def clear(self) -> None:
        self.resize(0)

    def append(self, item: T) -> None:
        self.resize(len(self) + 1)
        self.storage[len(self) - 1] = item

    def extend(self, items: Iterable[T]) -> None:
        self._write_from(len(self), items)

    def _write_from(self, index: int, items: Iterable[T]) -> None:
        content, count = self._field.element.pack(items)
        self.resize(index + count)
        at = self._field.items_at + index * self._field.element.size
        self._owner[at:at + len(content)] = content


class _Field:
    what = ""

    def __set_name__(self, owner: type, name: str) -> None:
        self.what = f"field {name} of {owner.__name__}"

    def require_writable(self, memory: memoryview) -> None:
        if memory.readonly:
            raise TypeError(f"{self.what} {_READ_ONLY}") from None


class NumberField(_Field, Generic[T]):
    def __init__(self, kind: Numbers[T], at: int) -> None:
        layout = struct.Struct(kind.code)
        self._read = layout.unpack_from
        self._write = layout.pack_into
        self._at = at

    def __get__(self, value: Struct | None, owner: type | None = None) -> T:
        if value is None:
            return cast(T, self)
        number: T = self._read(value._stm_memory, self._at)[0]
        return number

    def __set__(self, value: Struct, number: T) -> None:
        try:
            self._write(value._stm_memory, self._at, number)
        except (struct.error, TypeError, OverflowError) as error:
            self.require_writable(value._stm_memory)
            raise ValueError(f"{self.what} cannot hold {number!r}: {error}") from None


class StringField(_Field):
    def __init__(self, capacity: int, at: int) -> None:
        self._capacity = capacity
        self._at = at

    def __get__(self, value: Struct | None, owner: type | None = None) -> str:
        if value is None:
            return cast(str, self)
        length = min(_LENGTH.unpack_from(value._stm_memory, self._at)[0], self._capacity)
        first = self._at + _LENGTH.size
        return str(value._stm_memory[first:first + length], "utf-8", "replace")

    def __set__(self, value: Struct, text: str) -> None:
        self.require_writable(value._stm_memory)
        if not isinstance(text, str):
            raise TypeError(f"{self.what} takes a string, not {type(text).__name__}")
        content = text.encode(errors="replace")
        if len(content) > self._capacity:
            raise ValueError(f"{self.what} holds {self._capacity} bytes of UTF-8, and was given {len(content)}")
        first = self._at + _LENGTH.size
        value._stm_memory[first:first + len(content)] = content
        _LENGTH.pack_into(value._stm_memory, self._at, len(content))


class _PartField(_Field, Generic[Part, Given]):
    """Reading it gives a view, and assigning to it copies."""

    def __get__(self, value: Struct | None, owner: type | None = None) -> Part:
        if value is None:
            return cast(Part, self)
        try:
            part: Part = value._stm_parts[self]
        except KeyError:
            part = value._stm_parts[self] = self._view(value._stm_memory)
        return part

    def __set__(self, value: Struct, given: Given) -> None:
        self.require_writable(value._stm_memory)
        self._assign(value, given)

    def _view(self, memory: memoryview) -> Part:
        raise NotImplementedError

    def _assign(self, value: Struct, given: Given) -> None:
        raise NotImplementedError


class StructField(_PartField[S, S]):
    def __init__(self, kind: type[S], at: int) -> None:
        self._kind = kind
        self._at = at

    def _view(self, memory: memoryview) -> S:
        return view_of(self._kind, memory[self._at:self._at + self._kind._stm_bytes])

    def _assign(self, value: Struct, given: S) -> None:
        copy_into(self.__get__(value), given)


class ArrayField(_PartField[Array[T], Iterable[T]]):
    def __init__(self, element: Element[T], length: int, at: int) -> None:
        self._element = element
        self._length = length
        self._span = slice(at, at + length * element.size)

    def _view(self, memory: memoryview) -> Array[T]:
        return self._element.view(memory[self._span], self._length)

    def _assign(self, value: Struct, given: Iterable[T]) -> None:
        content, count = self._element.pack(given)
        if count != self._length:
            raise ValueError(f"{self.what} has {self._length} elements, and was given {count}")
        value._stm_memory[self._span] = content


class ListField(_PartField[List[T], Iterable[T]]):
    def __init__(self, element: Element[T], capacity: int, at: int, items_at: int) -> None:
        self.element = element
        self.capacity = capacity
        self.at = at
        self.items_at = items_at
        self.items_end = items_at + capacity * element.size

    def _view(self, memory: memoryview) -> List[T]:
        return List(self, memory)

    def _assign(self, value: Struct, given: Iterable[T]) -> None:
        self.__get__(value)._write_from(0, given)


F64: Numbers[float] = Numbers("d")
F32: Numbers[float] = Numbers("f")
I64: Numbers[int] = Numbers("q")
U64: Numbers[int] = Numbers("Q")
I32: Numbers[int] = Numbers("i")
U32: Numbers[int] = Numbers("I")
I16: Numbers[int] = Numbers("h")
U16: Numbers[int] = Numbers("H")
I8: Numbers[int] = Numbers("b")
U8: Numbers[int] = Numbers("B")
BOOL: Numbers[bool] = Numbers("?")
