from threadpoolctl import threadpool_info, threadpool_limits

from scamp_sc._engine.parallel.blas import one_blas_thread


def test_the_blas_limit_is_lifted_by_the_last_holder():
    def threads():
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

    with threadpool_limits(2, "blas"):
        before, first, second = threads(), one_blas_thread(), one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert all(count == 1 for count in threads()[:1])
        second.__exit__(None, None, None)
        assert threads() == before
