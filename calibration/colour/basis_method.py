"""The ways to learn bases. Kept apart from the maths, so that the command line starts without NumPy."""

from enum import StrEnum


class BasisMethod(StrEnum):
    """Camera-weighted PCA, plain PCA, or joint learning of both bases."""

    WEIGHTED = "weighted"
    PCA = "pca"
    JOINT = "joint"
