from tests.devices.ptpip_bench import bench, bench_process  # noqa: F401
