"""Which ns-3 is chosen, among made-up folders that are laid out as its installers do it."""

from importlib import metadata
from pathlib import Path

import pytest

from amtm_bench.packets import finding
from amtm_bench.packets.finding import find_ns3
from amtm_gym import AMTMError

MODULES = ("core", "core-test", "network", "internet", "point-to-point", "traffic-control")


@pytest.fixture(autouse=True)
def bare_machine(monkeypatch, write, own_folder):
    """The compiler searches usr/ alone, and Python's packages are in site/."""
    compiler = write("cxx", f"#!/bin/sh\necho 'libraries: =/nowhere:{Path.cwd()}/usr/lib/x86_64-linux-gnu/'")
    compiler.chmod(0o755)
    monkeypatch.setenv("CXX", str(compiler))
    for variable in ("AMTM_NS3", "LIBRARY_PATH", "CPATH", "HOMEBREW_PREFIX"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setattr(finding, "_PREFIXES", ())
    real = metadata.distribution
    monkeypatch.setattr(metadata, "distribution", lambda name: real(f"made-up-{name}"))
    Path("site").mkdir()
    monkeypatch.syspath_prepend("site")


@pytest.fixture
def install(write):
    def install(prefix, pattern, link=None):
        """`pattern` names the libraries under `prefix`, and `link` the links to them."""
        write(f"{prefix}/include/ns3/simulator.h", "")
        for module in MODULES:
            file = write(f"{prefix}/{pattern.format(module)}", "")
            if link:
                Path(link.format(module)).parent.mkdir(parents=True, exist_ok=True)
                Path(link.format(module)).symlink_to(file)

    return install


def debian(install, minor):
    name = "lib/x86_64-linux-gnu/libns3-{}.so"
    install("usr", f"{name}.{minor}", f"usr/{name}")


def found():
    ns3 = find_ns3()
    return ns3.version, str(ns3.headers.relative_to(Path.cwd()).parent.parent)


@pytest.mark.parametrize(
    ("prefix", "pattern", "version"),
    [
        ("mine/build", "lib/libns3.46.1-{}-default.so", "3.46.1"),
        ("mine/build", "lib/libns3-dev-{}-debug.dylib", "3-dev"),
        ("mine", "lib64/libns3.40-{}.so", "3.40"),
    ],
)
def test_a_source_tree_or_a_prefix_is_named(install, monkeypatch, prefix, pattern, version):
    debian(install, 37)
    install(prefix, pattern)
    monkeypatch.setenv("AMTM_NS3", "mine")
    assert found() == (version, prefix)
    assert find_ns3().libraries[2] == Path(prefix, pattern.format("internet")).absolute()


def test_each_installation_takes_the_place_of_the_last(install, write, monkeypatch):
    debian(install, 37)
    assert found() == ("3.37", "usr")
    install("brew/Cellar/ns-3/3.46.1", "lib/libns3.46.1-{}.dylib", "brew/lib/libns3.46.1-{}.dylib")
    monkeypatch.setenv("HOMEBREW_PREFIX", "brew")
    assert found() == ("3.46.1", "brew/Cellar/ns-3/3.46.1")
    install("site/ns3", "lib64/libns3.44-{}.so")
    write("site/made_up_ns3-3.44.post0.dist-info/METADATA", "Name: made-up-ns3\n")
    metadata.MetadataPathFinder().invalidate_caches()
    assert found() == ("3.44", "site/ns3")
    install("mine", "lib/libns3.45-{}-default.so", "links/libns3-{}.so")  # under Debian's names
    monkeypatch.setenv("LIBRARY_PATH", "nothing:links")
    assert found() == ("3.45", "mine")


def test_the_fastest_whole_profile_is_taken(install, monkeypatch):
    for profile in ("debug", "default", "optimized"):
        install("mine", f"lib/libns3.42-{{}}-{profile}.so")
    Path("mine/lib/libns3.42-internet-optimized.so").unlink()
    monkeypatch.setenv("AMTM_NS3", "mine")
    assert all(file.name.endswith("-default.so") for file in find_ns3().libraries)


def test_an_old_release_is_refused_or_passed_over(install, monkeypatch):
    install("old", "lib/libns3.35-{}-debug.so")
    monkeypatch.setenv("LIBRARY_PATH", "old/lib")
    with pytest.raises(AMTMError, match=r"3\.37 or later: .*old/lib has 3\.35, which is too old"):
        find_ns3()
    debian(install, 41)
    assert found() == ("3.41", "usr")


def test_a_named_folder_that_is_unfit_is_not_replaced(install, monkeypatch):
    debian(install, 37)
    monkeypatch.setenv("AMTM_NS3", "mine")
    with pytest.raises(AMTMError, match="AMTM_NS3=mine has no shared libraries"):
        find_ns3()
    install("mine", "lib/libns3.44-{}.so")
    Path("mine/include/ns3/simulator.h").unlink()
    with pytest.raises(AMTMError, match="no include/ns3"):
        find_ns3()
    install("mine", "lib/libns3.40-{}.so")
    with pytest.raises(AMTMError, match=r"has 3\.40 and 3\.44"):
        find_ns3()
