// Links: ns-3's point-to-point devices behind its priority queue disc, and the counters of their queues.
// Volumes are in full packets, and times in seconds.
#pragma once

#include <ns3/data-rate.h>
#include <ns3/fifo-queue-disc.h>
#include <ns3/ipv4-packet-filter.h>
#include <ns3/ipv4-queue-disc-item.h>
#include <ns3/ipv4.h>
#include <ns3/point-to-point-helper.h>
#include <ns3/point-to-point-net-device.h>
#include <ns3/prio-queue-disc.h>
#include <ns3/queue.h>
#include <ns3/simulator.h>
#include <ns3/traffic-control-layer.h>

#include <deque>
#include <vector>

using namespace ns3;

constexpr int HIGH = 0;
constexpr int LOW = 1;
constexpr uint32_t PACKET_BYTES = 1500;           // with its IP header
constexpr double FRAME_BITS = 8 * (PACKET_BYTES + 2); // with PPP's header too
constexpr uint32_t LONGEST_HEADERS = 80;          // IP and TCP with options: a longer packet has data

// Each source sends to an address of its own, from which every node can tell the path.
constexpr uint32_t FIRST_SOURCE_ADDRESS = 0x01000000;
constexpr uint32_t FIRST_NODE_ADDRESS = 0x80000000;

inline double Clock() { return Simulator::Now().GetSeconds(); }
inline Ipv4Address NodeAddress(Ptr<Node> node) { return Ipv4Address(FIRST_NODE_ADDRESS + node->GetId()); }
inline Ipv4Address SourceAddress(uint32_t source) { return Ipv4Address(FIRST_SOURCE_ADDRESS + source); }
inline uint32_t SourceAt(Ipv4Address address) { return address.Get() - FIRST_SOURCE_ADDRESS; }

inline uint32_t SourceOf(Ptr<const QueueDiscItem> item) {
    return SourceAt(static_cast<const Ipv4QueueDiscItem&>(*item).GetHeader().GetDestination());
}

// One priority of one hop of a path. All but the backlog are sums over the period.
struct VirtualQueue {
    double arrived = 0;
    double departed = 0;
    double dropped = 0;
    double backlog = 0;
};

// Where a source's packets go, and how many with data have left one queue and not reached the next.
struct Itinerary {
    uint32_t path = 0;
    int priority = HIGH;
    int travelling = 0;
};

struct Network {
    std::vector<Ptr<Node>> nodes;
    std::vector<uint32_t> pathStart; // each path's first hop
    std::vector<uint32_t> hopLink;
    std::vector<VirtualQueue> queues[2]; // by priority and hop
    std::vector<Itinerary> itineraries;  // by source
};

inline Network network;

class ByPriority : public Ipv4PacketFilter {
    int32_t DoClassify(Ptr<QueueDiscItem> item) const override {
        return network.itineraries[SourceOf(item)].priority;
    }
};

class Link;

// The packets of one priority. No stock queue shares a buffer with another, so the link decides what fits.
class Band : public Queue<QueueDiscItem> {
  public:
    explicit Band(Link& link) : link(link) { SetMaxSize(QueueSize(PACKETS, UINT32_MAX)); }
    bool Enqueue(Ptr<QueueDiscItem> item) override;
    Ptr<QueueDiscItem> Dequeue() override;
    Ptr<QueueDiscItem> Remove() override; // drops the newest
    Ptr<const QueueDiscItem> Peek() const override { return DoPeek(GetContainer().begin()); }

    double Backlog() const { return double(GetNBytes()) / PACKET_BYTES; }

    // The mean wait of the packets served in the period; with none, how long the oldest has waited so far.
    double Wait() const {
        if (served > 0) return waited / served;
        return IsEmpty() ? 0 : Clock() - Peek()->GetTimeStamp().GetSeconds();
    }

    double delay = 0; // backlog over capacity, integrated over the period
    double waited = 0;
    double served = 0;

  private:
    Link& link;
};

// One direction of a cable. The opposite direction of its channel carries acknowledgements alone.
class Link {
  public:
    Link(uint32_t index, Ptr<Node> from, Ptr<Node> to, double capacity, double buffer, double propagation)
        : index(index), from(from), to(to), healthy(capacity), buffer(buffer) {
        PointToPointHelper helper;
        helper.SetChannelAttribute("Delay", TimeValue(Seconds(propagation)));
        NetDeviceContainer ends = helper.Install(from, to);
        out = DynamicCast<PointToPointNetDevice>(ends.Get(0));
        back = DynamicCast<PointToPointNetDevice>(ends.Get(1));
        out->GetQueue()->SetMaxSize(QueueSize("1p")); // so that packets wait in the queue disc
        back->GetQueue()->SetMaxSize(QueueSize(PACKETS, UINT32_MAX));
        back->SetDataRate(DataRate("1000Gbps"));
        InstallQueueDisc();
        BringUp(out);
        BringUp(back);
        SetShare(1);
    }

    // From now on, run at this share of the healthy capacity. At 0 all that is queued is lost.
    void SetShare(double share) {
        Integrate();
        capacity = share * healthy;
        if (capacity > 0) out->SetDataRate(DataRate(std::llround(capacity * FRAME_BITS)));
        for (auto& band : bands)
            while (capacity == 0 && !band->IsEmpty()) band->Remove();
    }

    // Whether an arrival fits, once high priority has pushed out the newest packets of low priority.
    bool MakeRoom(int priority, double size) {
        auto full = [&] { return bands[HIGH]->Backlog() + bands[LOW]->Backlog() + size > buffer; };
        while (priority == HIGH && full() && !bands[LOW]->IsEmpty()) bands[LOW]->Remove();
        return capacity > 0 && !full();
    }

    // Call before a backlog or the capacity changes.
    void Integrate() {
        double now = Clock();
        for (auto& band : bands)
            if (capacity > 0) band->delay += (now - integrated) * band->Backlog() / capacity;
        integrated = now;
    }

    uint32_t HopOf(const Itinerary& itinerary) const {
        uint32_t hop = network.pathStart[itinerary.path];
        while (network.hopLink[hop] != index) hop++;
        return hop;
    }

    const uint32_t index;
    const Ptr<Node> from, to;
    const double healthy; // packets a second
    Ptr<PointToPointNetDevice> out, back;
    Ptr<Band> bands[2];

  private:
    void InstallQueueDisc() {
        auto disc = CreateObject<PrioQueueDisc>();
        disc->AddPacketFilter(CreateObject<ByPriority>());
        for (auto& band : bands) {
            band = CreateObject<Band>(*this);
            auto fifo = CreateObject<FifoQueueDisc>();
            fifo->AddInternalQueue(band);
            fifo->SetMaxSize(QueueSize(PACKETS, UINT32_MAX));
            fifo->Initialize();
            auto child = CreateObject<QueueDiscClass>();
            child->SetQueueDisc(fifo);
            disc->AddQueueDiscClass(child);
        }
        from->GetObject<TrafficControlLayer>()->SetRootQueueDiscOnDevice(out, disc);
    }

    static void BringUp(Ptr<NetDevice> device) {
        auto ip = device->GetNode()->GetObject<Ipv4>();
        uint32_t interface = ip->AddInterface(device);
        ip->AddAddress(interface, Ipv4InterfaceAddress(NodeAddress(device->GetNode()), Ipv4Mask::GetOnes()));
        ip->SetUp(interface);
    }

    const double buffer;
    double capacity = 0;
    double integrated = 0;
};

inline std::deque<Link> links; // a deque, since bands refer to their links

inline double SizeOf(Ptr<const QueueDiscItem> item) { return double(item->GetSize()) / PACKET_BYTES; }

inline bool Band::Enqueue(Ptr<QueueDiscItem> item) {
    Itinerary& itinerary = network.itineraries[SourceOf(item)];
    uint32_t hop = link.HopOf(itinerary);
    VirtualQueue& queue = network.queues[itinerary.priority][hop];
    queue.arrived += SizeOf(item);
    itinerary.travelling -= hop > network.pathStart[itinerary.path] && item->GetSize() > LONGEST_HEADERS;
    link.Integrate();
    if (!link.MakeRoom(itinerary.priority, SizeOf(item))) {
        queue.dropped += SizeOf(item);
        DropBeforeEnqueue(item);
        return false;
    }
    queue.backlog += SizeOf(item);
    return DoEnqueue(GetContainer().end(), item);
}

inline Ptr<QueueDiscItem> Band::Dequeue() {
    if (IsEmpty()) return nullptr;
    link.Integrate();
    Ptr<QueueDiscItem> item = DoDequeue(GetContainer().begin());
    Itinerary& itinerary = network.itineraries[SourceOf(item)];
    VirtualQueue& queue = network.queues[itinerary.priority][link.HopOf(itinerary)];
    queue.backlog -= SizeOf(item);
    queue.departed += SizeOf(item);
    itinerary.travelling += item->GetSize() > LONGEST_HEADERS;
    waited += Clock() - item->GetTimeStamp().GetSeconds();
    served++;
    return item;
}

inline Ptr<QueueDiscItem> Band::Remove() {
    Ptr<QueueDiscItem> item = DoRemove(std::prev(GetContainer().end()));
    const Itinerary& itinerary = network.itineraries[SourceOf(item)];
    VirtualQueue& queue = network.queues[itinerary.priority][link.HopOf(itinerary)];
    queue.backlog -= SizeOf(item);
    queue.dropped += SizeOf(item);
    return item;
}
