"""The check of a copying collector: what it rejects, what it accepts, and what it reports."""

import pytest

from homework import execute_definitions, get_failure_message, inject_mistake, load_homework
from lowerlab import LowerlabError, course
from lowerlab.heaps import address_of, build, is_pointer, is_raw, pointer, size_of


def load_solution(*mutation):
    notebook = inject_mistake(load_homework(9), *mutation) if mutation else load_homework(9)
    return execute_definitions(notebook["cells"])


def get_failure_report(function, step="collect"):
    with pytest.raises(course.CheckFailed) as failure:
        course.Collector(function, step).generated(30)
    return str(failure.value)


@pytest.mark.parametrize(
    ("cell_id", "original", "replacement", "expected_message"),
    [
        ("gc-liveness", "if not is_raw(first):", "if True:", "raw, size"),
        ("gc-liveness", "list(heap.roots)", "heap.roots", "changes the heap"),
        ("gc-liveness", " and address_of(word) not in found", "", "endless loop"),
        ("gc-forwarding", "heap.words[old] = pointer(new)", "return pointer(new)",
         "no forwarding pointer"),
        ("gc-forwarding", "= pointer(new)", "= new", "dangling pointer"),
        ("gc-collection", "heap.roots[:] = [", "[", "dangling pointer"),
        ("gc-collection", "if not is_raw(first):\n            for", "if True:\n            for",
         "raw, size"),
        ("gc-collection", "heap.flip()", "pass", "`collect` "),
        ("gc-allocation", "heap.roots[count:]", "fields", "dangling pointer"),
        ("gc-allocation", "heap.roots[:count]", "heap.roots", "number of roots"),
        ("gc-allocation", "length > heap.end", "length >= heap.end", "though the object fits"),
        ("gc-allocation", 'raise course.Fault("the heap is full")', "return 0", "should raise"),
    ],
)  # fmt: skip
def test_a_plausible_mistake_is_caught(cell_id, original, replacement, expected_message):
    assert expected_message in get_failure_message(
        inject_mistake(load_homework(9), original, replacement), cell_id
    )


def test_the_failing_heap_is_shrunk_and_shown():
    collect = load_solution("range(scan + 1, following)", "range(scan + 2, following)")["collect"]
    assert get_failure_report(collect).split("\n") == [
        "`collect` leaves a dangling pointer.",
        "Word 3 points at 0, which is outside the space that is now in use.",
        "The heap is the smallest that we could cut from one that fails this way.",
        "",
        *["Given:", "  roots", "    roots[0]: → 0"],
        *["  in use, with 0 free words", "    0: size 1 | → 0"],
        *["Yours:", "  roots", "    roots[0]: → 2"],
        *["  from-space", "    0: moved to 2 | → 0", "  to-space", "    2: size 1 | → 0 (!)"],
    ]


def collect_depth_first(heap):
    def forward_word(word):
        if not is_pointer(word):
            return word
        if not is_pointer(header := heap.words[old := address_of(word)]):
            new, heap.free = heap.free, heap.free + 1 + size_of(header)
            heap.words[new], heap.words[old] = header, pointer(new)
            for offset in range(1, 1 + size_of(header)):
                field = heap.words[old + offset]
                heap.words[new + offset] = field if is_raw(header) else forward_word(field)
        return heap.words[old]

    heap.flip()
    heap.roots = [forward_word(root) for root in reversed(heap.roots)][::-1]


def test_any_object_order_passes_but_recursion_fails_on_a_long_list(capsys):
    course.Collector(collect_depth_first).generated(60, seed=5)
    assert capsys.readouterr().out == "Passed on 60 generated heaps.\n"
    chain = build(["0"], **{str(i): [str((i + 1) % 4000)] for i in range(4000)})
    with pytest.raises(course.CheckFailed, match=r"(?s)RecursionError.*more words"):
        course.Collector(collect_depth_first).heaps(chain)


@pytest.mark.parametrize(
    ("corrupt", "expected_message"),
    [
        (lambda heap: setattr(heap, "words", None), "`heap.words` is None"),
        (lambda heap: heap.words.clear(), "size of the memory"),
        (lambda heap: heap.roots.append("x"), "not a word"),
        (lambda heap: heap.roots.append(10**5000), "not a word"),
        (lambda heap: setattr(heap, "free", 2.5), "heap.free is 2.5"),
        (lambda heap: setattr(heap, "free", 10**15), "should be"),
        (lambda heap: setattr(heap, "free", -7), "should be"),
        (lambda heap: setattr(heap, "start", -(10**15)), "wrong space"),
        (lambda heap: delattr(heap, "roots"), "corrupts"),
        (lambda heap: print("looking") or 1 / 0, "Your Python printed:\nlooking"),
    ],
)
def test_a_corrupted_heap_is_explained(corrupt, expected_message):
    assert expected_message.replace("`", "") in get_failure_report(
        lambda heap: collect_depth_first(heap) or corrupt(heap)
    )


def test_an_unimplemented_function_is_reported():
    def collect(heap):
        raise NotImplementedError

    assert get_failure_report(collect) == "Not written yet: `collect` raised NotImplementedError"


def test_calling_the_reference_traversal_raises_borrowed():
    from lowerlab.course.checks.heap_graphs import extract_spec

    check = course.Collector(lambda heap: extract_spec(heap, 0).live, "reachable", own_work=True)
    with pytest.raises(course.Borrowed):
        check.generated(1)


def test_heap_repr_during_a_collection():
    heap = build(["a", 3], a=["b"], b=b"\1")
    assert heap.words[:4] == [4, 5, 6, 1]
    heap.flip()
    load_solution()["forward"](heap, heap.roots[0])
    assert repr(heap).split("\n") == [
        *["roots", "  roots[0]: → 0", "  roots[1]: int 3"],
        *["from-space", "  0: moved to 4 | → 2", "  2: raw, size 1 | 1"],
        *["to-space", "  4: size 1 | → 2"],
    ]


def test_misuse_is_an_error():
    for misuse in (
        lambda: build(["nobody"]),
        lambda: course.Collector(print, "sweep"),
        lambda: course.Collector(print).heaps("a = []"),
    ):
        with pytest.raises(LowerlabError):
            misuse()
