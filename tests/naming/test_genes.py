"""Which genes name a cluster, and how they read."""

import numpy as np
import pytest
from scipy.sparse import csr_matrix

from scamp_sc._genes import name_by_genes, name_nodes_by_genes, read
from scamp_sc._genes.symbols import appeal_of
from scamp_sc._tree import Tree

POOR = """RPL13 RPS4Y1 RPS27A RPLP0 RPSA RPL7P9 Rps24 Rpl10-ps3 MRPL12 MT-CO1 mt-Nd4l MT.ATP6
RP11-290F20.3 RP11.290F20.3 CTD-2336O2.1 AC004556.1 AL928768.3 LINC00926 LOC100507053 C1orf162
Gm12345 MTRNR2L8 1700019D03Rik
A430005L14Rik AI467606 ENSG00000161570 ENSMUSG00000000001.4 RPL13-1""".split()  # noqa: SIM905
GOOD = """RPS6KA1 Rps6kb1 RPS19BP1 RPA1 RP1 RPE65 MT1A MT2A Mt1 MTOR MT3 GM2A Gm2a Gmnn CTSS CTLA4
LOX CD3E C1QA HLA-DRA H2-Aa NKX2-1 S100A8 AC133 ALB Ly6c2 CD45.2 F13A1 B220 ENSA RNASE1""".split()  # noqa: SIM905


def reader(rates, rows):
    X = csr_matrix(np.log1p(np.random.default_rng(0).poisson(np.array(rates, float)[rows])))
    return lambda: (X[start : start + 256] for start in range(0, len(rows), 256))


def short_names(rates, features, rows=None, cluster=None, **options):
    rows = np.repeat(np.arange(len(rates)), 200) if rows is None else rows
    cluster = rows if cluster is None else cluster
    return name_by_genes(reader(rates, rows), cluster, features, choose=True, **options)[2]


def test_symbols_that_say_little_are_told_from_real_genes():
    symbols = np.array(POOR + GOOD)
    assert symbols[appeal_of(symbols) < 1].tolist() == POOR


def test_a_clone_number_names_a_cluster_only_if_nothing_else_does():
    rates = [[30, 2, 0, 0], [0, 0, 0, 0], [0, 0, 30, 0], [0, 0, 0, 5]]
    short = short_names(rates, ["RP11-1A2.3", "CD14", "Gm1234", "CD19"])
    assert [short[at].split()[0] for at in (0, 2, 3)] == ["CD14+", "Gm1234+", "CD19+"]
    assert "RP11" not in short[0]


def test_a_gene_that_marks_a_cluster_in_every_batch_is_preferred():
    rows = np.repeat(np.arange(4), [360, 60, 200, 200])
    rates, features = [[40, 1.5], [0, 1.5], [0, 0.05], [0, 0.05]], ["IFIT1", "CD14"]
    assert short_names(rates, features, rows, rows // 2)[0].startswith("IFIT1+")
    assert short_names(rates, features, rows, rows // 2, batch=rows % 2)[0].startswith("CD14+")


@pytest.mark.parametrize("n_nk", [20, 120])
def test_a_union_is_named_by_a_gene_only_if_most_of_it_has_that(n_nk):
    rows = np.repeat(np.arange(3), [200, n_nk, 200])
    short = short_names(8 * np.eye(3), ["CD79A", "GNLY", "CD3D"], rows, rows // 2, part=rows)
    assert short[0].startswith("CD79A+") if n_nk == 20 else short[0] == "CD3D- (CD79A+ or GNLY+)"


def test_a_gene_that_is_only_lower_has_no_minus_sign():
    rates = [[3, 400], [0, 400], [3, 40]]
    assert short_names(rates, ["CD3D", "B2M"])[2] == "CD3D+ B2M(lower)"


@pytest.mark.parametrize("entries", [8, 1000])
def test_branches_are_named_however_many_passes_it_takes(entries, monkeypatch):
    monkeypatch.setattr(read, "_ENTRIES_A_PASS", entries)
    rows = np.repeat(np.arange(3), 100)
    rates = [[1, 0, 0, 0, 0, 9], [1, 9, 9, 0, 0, 0], [1, 9, 0, 9, 30, 0]]
    genes = ["ACTB", "CD3D", "CD4", "CD8A", "RPS2", "CD19"]
    tree = Tree(np.array([0, 2]))
    names = name_nodes_by_genes(tree, reader(rates, rows), np.array([1, 3, 4])[rows], genes)
    firsts = [name.split(",")[0] for name in names]
    assert firsts == ["all cells", "CD19 higher", "CD3D higher", "CD4 higher", "CD8A higher"]
