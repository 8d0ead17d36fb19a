"""Benchmarks: solvers and their peers on MovingAI files, under time and memory limits."""
