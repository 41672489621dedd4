import pytest

from fscre import InputError
from fscre.io.name_lists import read_targets, read_transcript_map


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_each_line_is_one_name(tmp_path, encoding):
    (tmp_path / "t").write_bytes("AKT1 AKT2|Akt\r\n\r\n #1, β \r\n".encode(encoding))
    assert read_targets(tmp_path / "t") == ["AKT1 AKT2|Akt", "#1, β"]


@pytest.mark.parametrize(
    ("content", "words"), [(b"\n \n", "is empty"), (b"\xe9\n", "not UTF-8"), (b"A\tB\n\nC,D\n", "Line 3 .* no tab")]
)
def test_unusable_files_are_refused(tmp_path, content, words):
    (tmp_path / "m").write_bytes(content)
    with pytest.raises(InputError, match=words):
        read_transcript_map(tmp_path / "m")
