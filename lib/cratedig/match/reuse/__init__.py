"""Finding one recording's audio in another: the search behind identify, samples and network.

Its stages are prepare, nominate, verify, describe and decide. In each, `peak_*` and `frame_*` hold the two kinds of
evidence. They meet in verify/joint_score.py and decide/combine.py. peak_search.py and frame_search.py run the stages.
"""
