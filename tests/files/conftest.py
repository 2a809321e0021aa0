import pytest

from amtm_gym.files import ReadOptions, load_demands, load_topology


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file whose name says nothing of its format."""

    def write(content, name="input.dat"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def links(write):
    """The {(source, target): Mbit/s} of a file's content."""

    def links(content, **options):
        topology = load_topology(write(content), ReadOptions(**options))
        ends = zip(topology.source, topology.target, topology.capacity, strict=True)
        return {(topology.nodes[source], topology.nodes[target]): value for source, target, value in ends}

    return links


@pytest.fixture
def triangle(write):
    return load_topology(write("A,B\nB,C\nC,A\n", "triangle.csv"))


@pytest.fixture
def volumes(write, triangle):
    """The {"AB": [volume of each snapshot]} of a file's content or of any other source."""

    def volumes(source, topology=triangle, **options):
        source = write(source) if isinstance(source, str | bytes) else source
        demands = load_demands(source, topology, ReadOptions(**options))
        ends = zip(demands.source, demands.target, demands.volume.T.tolist(), strict=True)
        return {topology.nodes[source] + topology.nodes[target]: series for source, target, series in ends}

    return volumes
