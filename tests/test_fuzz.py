from tests import fuzz


def test_mutated_input_gives_only_our_own_errors():
    for target, corpus in fuzz.samples().items():
        assert fuzz.fuzz(target, corpus, seed=0, go_on=lambda count: count < 150) == 150
