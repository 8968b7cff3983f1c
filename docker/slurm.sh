#!/usr/bin/env bash
# sbatch docker/slurm.sh CASE.toml OUT, from a shell in which the conda environment is active.
# Submit the same line again to continue a job that ran out of time.
#SBATCH --job-name=beztet
#SBATCH --nodes=1
#SBATCH --ntasks=8
#SBATCH --mem=32G
#SBATCH --time=02:00:00
#SBATCH --requeue
set -euo pipefail

export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
mpirun -n "$SLURM_NTASKS" beztet optimize "$1" --out "$2" --resume
