"""Random models for the property tests."""

from hypothesis import strategies as st

import erasure_tn as et

rates = st.integers(5, 200).map(lambda x: x / 100)
angles = st.sampled_from(["z", "x", "y", 0.4, 1.1, 2.5, -0.7])
times = st.integers(2, 15).map(lambda x: x / 10)


@st.composite
def models(draw, generator=angles, states=(1, 2), dephasing=(0.0, 0.0, 0.15)):
    count = draw(st.sampled_from(states))
    return et.ErasureModel(
        gamma1=[draw(st.one_of(rates, st.just(0.0))) for _ in range(count)],
        gamma2=[draw(rates) for _ in range(count)],
        generator=draw(generator),
        omega=draw(st.sampled_from([0.1, 0.25, -0.6, 2.0])),
        dephasing=draw(st.sampled_from(dephasing)),
    )
