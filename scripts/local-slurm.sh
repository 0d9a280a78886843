#!/bin/sh
# A Slurm of two nodes on loopback, for tests. Run as root, with Debian's slurmctld, slurmd, slurm-client and munge.
#   scripts/local-slurm.sh start DIR && export SLURM_CONF=DIR/slurm.conf
#   scripts/local-slurm.sh stop DIR
# DIR must be readable by all, as must the folders above it, and its path may hold no spaces.
set -eu
[ $# -eq 2 ] || { echo "usage: $0 start|stop DIR" >&2; exit 2; }
mkdir -p "$2"
home=$(cd "$2" && pwd)
export SLURM_CONF="$home/slurm.conf"

if [ "$1" = stop ]; then
    for daemon in slurmd-one slurmd-two slurmctld munged; do
        [ ! -f "$home/$daemon.pid" ] || kill "$(cat "$home/$daemon.pid")" || true
    done
    exit
fi

chmod 755 "$home"
mkdir -p "$home/state" "$home/spool/one" "$home/spool/two"
[ -f "$home/munge.key" ] || mungekey --create --keyfile "$home/munge.key"
munged --key-file "$home/munge.key" --socket "$home/munge.socket" --pid-file "$home/munged.pid" \
    --log-file "$home/munged.log" --seed-file "$home/munged.seed" --origin 127.0.0.1

cat >"$SLURM_CONF" <<END
ClusterName=runner
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=${SLURM_PORT:=16817}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$home/munge.socket
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool/%n
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd-%n.pid
SlurmctldLogFile=$home/slurmctld.log
SlurmdLogFile=$home/slurmd-%n.log
# No cgroups, mail or accounting.
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
ReturnToService=2
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0,sched_interval=1
# Tiny, so that a few shards already need several arrays.
MaxArraySize=3
NodeName=DEFAULT CPUs=2 RealMemory=2000
NodeName=one NodeHostname=localhost NodeAddr=127.0.0.1 Port=$((SLURM_PORT + 1))
NodeName=two NodeHostname=localhost NodeAddr=127.0.0.1 Port=$((SLURM_PORT + 2))
PartitionName=debug Nodes=one,two Default=YES State=UP
PartitionName=brief Nodes=one MaxTime=1 State=UP
END

slurmctld
slurmd -N one
slurmd -N two
for _ in $(seq 60); do
    [ "$(sinfo --partition=debug --noheader --format=%T)" != idle ] || exit 0
    sleep 0.5
done
echo "Slurm did not come up; see the logs in $home" >&2
exit 1
