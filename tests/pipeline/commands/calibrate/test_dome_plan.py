import cv2
import numpy as np

from twoshot.pipeline.commands.calibrate.figures import place_labels


def test_the_labels_of_a_crowded_dome_are_short_and_never_overprint():
    places = np.random.default_rng(0).integers(150, 650, (60, 2))
    labels = place_labels({f"bronze_coin_IMG_{n:03}": place for n, place in enumerate(places)}, 800)
    ink = np.zeros((800, 800), int)
    for text, corner in labels:
        ink += (
            cv2.putText(np.zeros((800, 800), np.uint8), text, corner, cv2.FONT_HERSHEY_SIMPLEX, 0.5, 255) > 0
        )
    assert labels[0][0] == "000" and len(labels) >= 57 and ink.max() == 1
    assert not any(ink[y - 10 : y + 10, x - 10 : x + 10].any() for x, y in places)
