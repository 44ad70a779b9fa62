// Prints the world pose of each collision in a file, as libsdformat resolves it.
#include <iostream>

#include <sdf/Collision.hh>
#include <sdf/Link.hh>
#include <sdf/Model.hh>
#include <sdf/Root.hh>
#include <sdf/World.hh>

template <typename Parent, typename Pose>
void PrintModels(const Parent &parent, const Pose &parent_pose) {
  for (uint64_t m = 0; m < parent.ModelCount(); ++m) {
    const sdf::Model &model = *parent.ModelByIndex(m);
    Pose model_pose, link_pose, offset;
    model.SemanticPose().Resolve(model_pose);
    for (uint64_t l = 0; l < model.LinkCount(); ++l) {
      const sdf::Link &link = *model.LinkByIndex(l);
      link.SemanticPose().Resolve(link_pose);
      for (uint64_t c = 0; c < link.CollisionCount(); ++c) {
        link.CollisionByIndex(c)->SemanticPose().Resolve(offset);
        const Pose pose = parent_pose * model_pose * link_pose * offset;
        const auto &turn = pose.Rot();
        std::cout << pose.X() << ' ' << pose.Y() << ' ' << pose.Z() << ' ' << turn.X() << ' '
                  << turn.Y() << ' ' << turn.Z() << ' ' << turn.W() << '\n';
      }
    }
    PrintModels(model, parent_pose * model_pose);
  }
}

int main(int, char **argv) {
  sdf::Root root;
  const sdf::Errors errors = root.Load(argv[1]);
  for (const auto &error : errors) std::cerr << error << '\n';
  if (!errors.empty()) return 1;
  PrintModels(*root.WorldByIndex(0), sdf::Model().RawPose());
}
