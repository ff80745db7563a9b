from glueframe.testing import parametrize_with_trials


@parametrize_with_trials("sem", orders=[3], physics=["acoustic", "elastic"], examples=4)
def test_keeps_the_contract_and_couples_to_all_that_is_installed(trial):
    trial()
