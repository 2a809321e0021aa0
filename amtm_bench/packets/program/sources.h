// Sources: a meter that hands packets to ns-3's UDP or TCP at the rate that a broker set, and the receivers.
#pragma once

#include "routing.h"

#include <ns3/config.h>
#include <ns3/double.h>
#include <ns3/inet-socket-address.h>
#include <ns3/tcp-cubic.h>
#include <ns3/tcp-rx-buffer.h>
#include <ns3/tcp-socket-base.h>
#include <ns3/tcp-socket-factory.h>
#include <ns3/tcp-tx-buffer.h>
#include <ns3/udp-socket-factory.h>
#include <ns3/uinteger.h>

#include <cstdio>
#include <cstdlib>
#include <map>
#include <random>
#include <utility>

enum Kind { PACED, BURSTY, TCP };

constexpr uint16_t PORT = 9;
constexpr uint32_t DATAGRAM_BYTES = PACKET_BYTES - 28; // less IP's and UDP's headers
constexpr uint32_t SEGMENT_BYTES = PACKET_BYTES - 52;  // less IP's and TCP's, with timestamps
constexpr double BURST_GAP = 0.1;                      // mean seconds between a bursty source's bursts
constexpr double UNSENT_SECONDS = 0.1;                 // of its rate, that may wait in a TCP socket
constexpr double UNSENT_PACKETS = 4;                   // at least: an acknowledgement can release three
constexpr double SLOWEST_RATE = 1e-6;                  // packets a second; below it, a time could overflow

struct Hosts {
    Kind kind = PACED;
    std::mt19937_64 random;
    std::vector<Ptr<Socket>> datagramSockets; // by node
    double received = 0;                      // packets that applications have read in the period

    double Uniform() { return std::ldexp(random() >> 11, -53); }
};

inline Hosts hosts;

class Source;
inline Source* FindSource(uint32_t id);

class Source {
  public:
    explicit Source(uint32_t id) : id(id), node(links[LinksOf(id).front()].from) {
        for (uint32_t index : LinksOf(id)) packetTime = std::max(packetTime, 1 / links[index].healthy);
        if (hosts.kind == TCP) Connect();
    }

    // Change the rate, in packets a second, and the number of flows that share it.
    void Change(double moreRate, int moreFlows) {
        Accrue();
        flows += moreFlows;
        rate = flows > 0 ? std::max(rate + moreRate, 0.0) : 0;
        if (sender && flows == 0) {
            release.Cancel();
            sender->Close();
        } else if (credit < 1 || release.IsExpired()) { // a packet that is due keeps its time
            release.Cancel();
            Plan();
        }
    }

    bool IsFinished() const { return flows == 0 && release.IsExpired(); }

    // Under TCP: the packets that have arrived since the last call, in order or not, each counted once.
    // One on a wire counts already, or every period's end would cut a slow flow's rate by a whole packet.
    double TakeProgress() {
        double bytes = bytesRead + (receiver ? receiver->GetRxBuffer()->Size() : 0);
        double total = bytes / SEGMENT_BYTES + network.itineraries[id].travelling;
        return total - std::exchange(progress, total);
    }

    double metered = 0; // packets in the period, whether or not the socket took them
    double bytesRead = 0;
    Ptr<TcpSocketBase> receiver;

  private:
    void Connect() {
        sender = DynamicCast<TcpSocketBase>(Socket::CreateSocket(node, TcpSocketFactory::GetTypeId()));
        sender->TraceConnectWithoutContext("HighestSequence", MakeBoundCallback(&NoteSent, id));
        if (sender->Bind() != 0) {
            std::fputs("A node has used up its 16,384 ports for TCP; play fewer flows, or other sources.", stderr);
            std::_Exit(1);
        }
        sender->Connect(InetSocketAddress(SourceAddress(id), PORT));
    }

    static void NoteSent(uint32_t id, SequenceNumber32, SequenceNumber32 highest) {
        if (Source* source = FindSource(id)) source->highestSent = highest;
    }

    void Accrue() {
        double now = Clock();
        credit += rate * (now - accrued);
        accrued = now;
    }

    // Even a paced packet is held for a moment, or sources would lock into phase with a full queue.
    double Hold() const {
        return hosts.kind == BURSTY ? -BURST_GAP * std::log1p(-hosts.Uniform()) : packetTime * hosts.Uniform();
    }

    void Plan() {
        if (rate < SLOWEST_RATE) return;
        double due = std::max(1 - credit, 0.0) / rate;
        release = Simulator::Schedule(Seconds(due + Hold()), &Source::Release, this);
    }

    void Release() {
        for (Accrue(); credit >= 1; credit--) Send();
        Plan();
    }

    void Send() {
        metered++;
        if (!sender) {
            InetSocketAddress target(SourceAddress(id), PORT);
            hosts.datagramSockets[node->GetId()]->SendTo(Create<Packet>(DATAGRAM_BYTES), 0, target);
            return;
        }
        double unsent = double(sender->GetTxBuffer()->TailSequence() - highestSent) / SEGMENT_BYTES;
        if (unsent < std::max(UNSENT_PACKETS, UNSENT_SECONDS * rate)) sender->Send(Create<Packet>(SEGMENT_BYTES), 0);
    }

    const uint32_t id;
    const Ptr<Node> node;
    double packetTime = 0; // on the path's slowest link
    int flows = 0;
    double rate = 0;
    double credit = hosts.Uniform(); // a random phase, so that a short flow sends its due on average
    double accrued = Clock();
    EventId release;
    Ptr<TcpSocketBase> sender;
    SequenceNumber32 highestSent{0};
    double progress = 0;
};

inline std::map<uint32_t, Source> sources;

inline Source* FindSource(uint32_t id) {
    auto found = sources.find(id);
    return found == sources.end() ? nullptr : &found->second;
}

inline void ReadDatagrams(Ptr<Socket> socket) {
    while (socket->Recv()) hosts.received++;
}

inline void ReadStream(uint32_t id, Ptr<Socket> socket) {
    for (Ptr<Packet> data; (data = socket->Recv()) && data->GetSize() > 0;) {
        hosts.received += double(data->GetSize()) / SEGMENT_BYTES;
        if (Source* source = FindSource(id)) source->bytesRead += data->GetSize();
    }
}

inline void CloseToo(Ptr<Socket> socket) {
    Simulator::ScheduleNow([socket] { socket->Close(); });
}

inline void Accept(Ptr<Socket> socket, const Address&) {
    Address local;
    socket->GetSockName(local);
    uint32_t id = SourceAt(InetSocketAddress::ConvertFrom(local).GetIpv4());
    if (Source* source = FindSource(id)) source->receiver = DynamicCast<TcpSocketBase>(socket);
    socket->SetRecvCallback(MakeBoundCallback(&ReadStream, id));
    socket->SetCloseCallbacks(MakeCallback(&CloseToo), MakeNullCallback<void, Ptr<Socket>>());
}

inline void Listen(Ptr<Node> node) {
    bool tcp = hosts.kind == TCP;
    auto socket = Socket::CreateSocket(node, tcp ? TcpSocketFactory::GetTypeId() : UdpSocketFactory::GetTypeId());
    socket->Bind(InetSocketAddress(Ipv4Address::GetAny(), PORT));
    if (tcp) {
        socket->Listen();
        socket->SetAcceptCallback(MakeNullCallback<bool, Ptr<Socket>, const Address&>(), MakeCallback(&Accept));
    } else {
        socket->SetRecvCallback(MakeCallback(&ReadDatagrams));
        hosts.datagramSockets.push_back(socket);
    }
}

// Cubic with Linux's timers, windows that only congestion limits, and connections that never give up.
inline void ConfigureTcp() {
    Config::SetDefault("ns3::TcpL4Protocol::SocketType", TypeIdValue(TcpCubic::GetTypeId()));
    Config::SetDefault("ns3::TcpSocket::SegmentSize", UintegerValue(SEGMENT_BYTES));
    Config::SetDefault("ns3::TcpSocket::SndBufSize", UintegerValue(1 << 29));
    Config::SetDefault("ns3::TcpSocket::RcvBufSize", UintegerValue(1 << 29));
    Config::SetDefault("ns3::TcpSocket::ConnTimeout", TimeValue(Seconds(1)));
    Config::SetDefault("ns3::TcpSocket::ConnCount", UintegerValue(30));
    Config::SetDefault("ns3::TcpSocket::DataRetries", UintegerValue(1 << 20));
    Config::SetDefault("ns3::TcpSocket::DelAckTimeout", TimeValue(MilliSeconds(40)));
    Config::SetDefault("ns3::TcpSocketBase::MinRto", TimeValue(MilliSeconds(200)));
    // The least margin of the timeout over the smoothed round trip.
    Config::SetDefault("ns3::TcpSocketBase::ClockGranularity", TimeValue(MilliSeconds(200)));
    // A node searches all its sockets for each packet, so closed ones must not linger.
    Config::SetDefault("ns3::TcpSocketBase::MaxSegLifetime", DoubleValue(1));
}
