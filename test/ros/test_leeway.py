from polytope_cbf.ros._leeway import Leeway


def test_a_cloud_waits_for_the_step_only_if_reading_it_would_make_that_late():
    leeway = Leeway(0.02)
    leeway.reads.note(100.0, 100.002)
    assert leeway.allows_read(0.001) and not leeway.allows_read(-0.001)
    leeway.reads.note(100.1, 100.108)
    assert leeway.allows_read(0.003) and not leeway.allows_read(0.001)
    leeway.steps.note(100.12, 100.122)
    assert leeway.allows_read(0.0045) and not leeway.allows_read(0.0035)


def test_a_slow_computer_still_reads_for_most_of_each_period():
    leeway = Leeway(0.02)
    leeway.reads.note(100.0, 100.05)
    leeway.steps.note(100.1, 100.15)
    assert leeway.allows_read(0.006)


def test_one_slow_read_counts_for_a_while_and_not_for_ever():
    leeway, allowed = Leeway(0.02), []
    leeway.reads.note(100.0, 100.02)
    for k in range(1, 1000):
        leeway.reads.note(100.02 + 0.02 * k, 100.021 + 0.02 * k)
        allowed.append(leeway.allows_read(0.004))
    assert not any(allowed[:250]) and all(allowed[500:])
