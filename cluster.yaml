# Where `cachesweep run` computes. Pick a profile with --cluster NAME; docs/clusters.md has every key.
default: local

profiles:
  local:
    kind: local
    # n_workers: 4  # one for each core, if left out

  # running:  # a Dask scheduler that you have started
  #   kind: scheduler
  #   address: tls://scheduler.example.org:8786
  #   tls_ca_file: tls/ca.pem  # relative to this file
  #   tls_client_cert: tls/client.pem
  #   tls_client_key: tls/client.key

  # lab:  # machines that you can log in to, and that can reach this one
  #   kind: ssh
  #   hosts: [node1.example.org, node2.example.org]
  #   remote_python: /opt/cachesweep/bin/python
  #   worker_options: {n_workers: 8}

  # slurm:
  #   kind: slurm
  #   queue: batch
  #   cores: 16  # of one job, which runs a worker on each
  #   memory: 16 GB
  #   walltime: 02:00:00
  #   adapt: {maximum_jobs: 20}

  # pbs:
  #   kind: pbs
  #   queue: workq
  #   cores: 16
  #   memory: 16 GB
  #   walltime: 02:00:00
  #   jobs: 4
