#include "tomography/bending/arrivals.hpp"

#include "operators/vectors.hpp"

namespace edgewise::tomography::detail {
namespace {

/// The sum over ranks of matrices that are each empty in the others' rows.
class SummedOverRanks final : public Operator<float> {
 public:
  SummedOverRanks(OperatorPtr<float> own, const Communicator& comm)
      : Operator<float>(own->range(), own->domain()), own_(std::move(own)), comm_(comm) {}

  void apply(ConstView<float> x, View<float> y) const override { summed(&Operator::apply, x, y); }
  void adjoint(ConstView<float> y, View<float> x) const override {
    summed(&Operator::adjoint, y, x);
  }
  bool apply_absolute(ConstView<float> x, View<float> y) const override {
    return summed(&Operator::apply_absolute, x, y);
  }
  bool adjoint_absolute(ConstView<float> y, View<float> x) const override {
    return summed(&Operator::adjoint_absolute, y, x);
  }

 private:
  bool summed(auto product, ConstView<float> in, View<float> out) const {
    std::invoke(product, *own_, in, out);
    comm_.sum(out);
    return true;
  }

  OperatorPtr<float> own_;
  const Communicator& comm_;
};

/// Adds up a row's derivatives by cell.
struct RowSums {
  void add(std::int32_t cell, double value) {
    if (sums[cell] == 0) touched.push_back(cell);
    sums[cell] += static_cast<float>(value);
  }

  Buffer<float> sums;
  std::vector<std::int32_t> touched;
};

}  // namespace

double Medium::slowness(std::size_t field, Index lattice_cell, ConstView<float> x) const {
  const Index cell = cell_of[lattice_cell];
  if (cell < 0) return 0;
  return backgrounds[field][lattice_cell] *
         std::exp(double{x[offsets[0] + cell]} + (field == 1 ? x[offsets[1] + cell] : 0));
}

std::vector<double> Medium::velocities(std::size_t field, ConstView<float> x) const {
  std::vector<double> found(cell_of.size());
  for (Index i = 0; i < std::ssize(found); ++i)
    found[i] = cell_of[i] < 0 ? NAN : 1 / slowness(field, i, x);
  return found;
}

Arrivals::Arrivals(const Lattice& lattice, const Medium& medium, const Shots::Rows& rows,
                   ConstView<RowUnknowns> unknowns, Index size, double thinning,
                   const Communicator* comm)
    : lattice_(lattice),
      medium_(medium),
      paths_(rows.paths),
      fields_(rows.fields),
      unknowns_(unknowns),
      size_(size),
      thinning_(thinning),
      comm_(comm),
      shots_(lattice, rows, comm),
      cell_of_node_(lattice.nodes) {
  for (Index cell = 0; cell < lattice.cells; ++cell)
    cell_of_node_[lattice.node_of(cell)] = medium.cell_of[cell];
}

Point Arrivals::moved_source(Index row, ConstView<float> x) const {
  const Point& given = paths_[row].source;
  Point moved = given;
  for (int axis = 0; unknowns_[row].shift >= 0 && axis < lattice_.axes; ++axis)
    moved[axis] += x[unknowns_[row].shift + axis] / lattice_.unit(given, axis);
  return moved;
}

std::vector<double> Arrivals::coverage(ConstView<float> x) const {
  Buffer<float> times(size_);
  linearise(x)->jacobian->adjoint(Buffer<float>(std::ssize(paths_), 1), times);
  std::vector<double> members(medium_.cells);
  for (const std::int32_t cell : medium_.cell_of) {
    if (cell >= 0) members[cell] += 1;
  }
  const double least = 0.05 * lattice_.step[lattice_.axes - 1];
  std::vector<double> lengths(medium_.cell_of.size());
  for (Index i = 0; i < std::ssize(lengths); ++i) {
    const Index cell = medium_.cell_of[i];
    const double length = cell < 0 ? 0 : times[cell] / members[cell] / medium_.slowness(0, i, x);
    lengths[i] = length > least ? length : 0;
  }
  return lengths;
}

std::shared_ptr<const Linearisation> Arrivals::linearise(ConstView<float> x) const {
  for (const auto& [at, answer] : remembered_) {
    if (std::ranges::equal(at, x)) return answer;
  }
  if (remembered_.size() >= most_remembered_) remembered_.pop_front();
  return remembered_.emplace_back(Buffer<float>::copy_of(x), compute(x)).second;
}

std::shared_ptr<const Linearisation> Arrivals::compute(ConstView<float> x) const {
  const Index count = std::ssize(paths_);
  std::vector<Buffer<double>> slownesses;
  const Index length = lattice_.shape[lattice_.axes - 1];
  for (std::size_t field = 0; field < medium_.backgrounds.size(); ++field) {
    Buffer<double>& own = slownesses.emplace_back(lattice_.nodes);
    const auto fill_column = [&](Index column) {
      double* nodes = &own[lattice_.node_of(column * length)];
      for (Index k = 0; k < length; ++k) nodes[k] = medium_.slowness(field, column * length + k, x);
    };
    parallel_each(lattice_.cells / length, fill_column, 20 * length);
  }
  std::vector<Path> paths(paths_.begin(), paths_.end());
  for (Index row = 0; row < count; ++row) paths[row].source = moved_source(row, x);

  auto found = std::make_shared<Linearisation>(Linearisation{Buffer<double>(count), nullptr});
  std::vector<std::vector<Entry>> rows(count);
  std::vector<RowSums> workers(shots_.workers());
  for (RowSums& worker : workers) worker.sums = Buffer<float>(medium_.cells);
  const auto visit = [&](Wavefront& wave, Index row, const Point& target, std::size_t worker) {
    double time = checked_time(wave, target, row);
    RowSums& own = workers[worker];
    wave.derivatives(target, thinning_,
                     [&](Index node, double value) { own.add(cell_of_node_[node], value); });
    std::vector<Entry>& entries = rows[row];
    const auto enter = [&](Index column, double value) {
      entries.push_back({static_cast<std::int32_t>(column), static_cast<float>(value)});
    };
    const std::size_t fields = fields_.empty() ? 1 : 1 + fields_[row];
    entries.reserve(fields * own.touched.size() + 6);
    std::ranges::sort(own.touched);
    for (std::size_t field = 0; field < fields; ++field) {
      for (const std::int32_t cell : own.touched)
        enter(medium_.offsets[field] + cell,
              field + 1 < fields ? own.sums[cell] : std::exchange(own.sums[cell], 0));
    }
    own.touched.clear();
    if (unknowns_[row].shift >= 0) {
      const Point slope =
          shots_.are_reversed() ? wave.slope_at(target) : wave.slope_at_source(target);
      for (int axis = 0; axis < lattice_.axes; ++axis)
        enter(unknowns_[row].shift + axis, slope[axis]);
    }
    for (const Index term : unknowns_[row].terms) {
      if (term < 0) continue;
      enter(term, 1);
      time += x[term];
    }
    found->predicted[row] = time;
  };
  together(comm_, [&] {
    shots_.march(paths, slownesses, true, false, visit);
    found->jacobian = std::make_shared<SparseMatrix<float>>(
        Shape{count}, Shape{size_}, [&](Index row, std::vector<SparseEntry>& entries) {
          for (const auto [column, value] : rows[row]) entries.push_back({column, value});
        });
  });
  if (comm_ == nullptr) return found;
  comm_->sum(found->predicted);
  found->jacobian = std::make_shared<SummedOverRanks>(found->jacobian, *comm_);
  return found;
}

}  // namespace edgewise::tomography::detail
